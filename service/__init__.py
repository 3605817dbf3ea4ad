"""Everything around the engine: files, MQTT, streams, alarms, HTTP and the command line."""
