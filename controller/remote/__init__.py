"""MQTT, the web page and notifications. Control needs none of them."""
