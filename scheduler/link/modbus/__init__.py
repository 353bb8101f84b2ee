"""Modbus TCP: reading devices, and a server that can only be read."""
