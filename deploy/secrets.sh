#!/bin/sh
# `create` makes the secrets that are missing, `show` prints them, and `renew NAME` replaces one.
set -eu
cd /secrets
umask 077

names="write-token read-token mqtt-password grafana-password"
# The users that docker-compose.yml and the Dockerfile run as. Each reads only what it needs.
fdi=10001 mosquitto=1883 prometheus=65534 grafana=472

grant() {
    chown "$2" "$1"
    chmod "$3" "$1"
}

create() {
    for name in $names; do
        if [ ! -s "$name" ]; then
            secret=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
            [ ${#secret} = 48 ] || { echo "no random bytes for $name" >&2; exit 1; }
            echo "$secret" > draft
            mv draft "$name"
        fi
    done
    grant write-token $fdi:$fdi 400
    grant read-token $fdi:$prometheus 440
    grant mqtt-password $fdi:$mosquitto 440
    grant grafana-password $grafana:0 400

    # Drafts, as this also runs while the others do.
    echo "mqtt://fdi:$(cat mqtt-password)@mosquitto:1883" > draft
    grant draft $fdi:$fdi 400
    mv -f draft broker
    echo "fdi:$(cat mqtt-password)" > draft
    mosquitto_passwd -U draft
    grant draft $mosquitto:$mosquitto 600
    mv -f draft mosquitto-users
}

case "$*" in
    create)
        create
        echo "To see the tokens and passwords: docker compose run --rm secrets show"
        ;;
    show)
        create
        for name in $names; do
            printf '%-17s %s\n' "$name" "$(cat "$name")"
        done
        ;;
    "renew write-token" | "renew read-token" | "renew mqtt-password")
        rm -f "$2"
        create
        echo "To use the new $2: docker compose restart"
        ;;
    *)
        echo "give create, show, or renew with write-token, read-token or mqtt-password" >&2
        exit 2
        ;;
esac
