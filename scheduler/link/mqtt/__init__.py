"""MQTT: reading topics, and publishing retained messages."""
