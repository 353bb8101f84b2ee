"""CSV and xlsx files as meters, SCADA systems and spreadsheets save them."""
