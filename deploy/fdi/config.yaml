# The service's settings: see docs/operations.md. After a change: docker compose restart fdi
# A path here, such as mqtt_ca_file, is relative to this folder.

# Prometheus asks for `fdi`. Addresses and `localhost` need no entry.
allowed_hosts: [fdi]
