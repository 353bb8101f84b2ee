"""The link to the plant: Modbus and MQTT both ways, and commissioning."""
