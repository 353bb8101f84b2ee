"""Coming load, sun and wind, and the reserve that their uncertainty calls for."""
