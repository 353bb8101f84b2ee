"""Coming load and PV, and the reserve that their uncertainty calls for."""
