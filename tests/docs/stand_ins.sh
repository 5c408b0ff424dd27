# Read before a page's commands. It sends them to the test's own broker and port, and cuts long runs short.
set -euo pipefail

shortened() {
    printf 'based_on = "%s"\ndays = 0.25\n' "$1" >short.toml
    echo short.toml
}

replan() {
    case $1 in
    run) exec replan "$@" --broker "127.0.0.1:$MQTT_PORT" --http "$HTTP_ADDRESS" ;;
    status) command replan "$@" --http "$HTTP_ADDRESS" ;;
    import) echo y | command replan "$@" --http "$HTTP_ADDRESS" ;;
    solve | quote)
        if [[ " $* " =~ \ --(http|seconds|iterations)\  ]]; then
            command replan "$@"
        else
            command replan "$@" --seconds 0.1
        fi
        ;;
    demo) command replan "$@" --seconds 1 --no-browser ;;
    compare) command replan compare "$(shortened "$2")" "${@:3}" --runs 2 --workers 1 ;;
    simulate)
        if [[ $2 == *-week ]]; then # A part of it need not meet the week's expectations.
            command replan simulate "$(shortened "$2")" "${@:3}" >figures || grep "Expectations met" figures
        else
            command replan "$@"
        fi
        ;;
    *) command replan "$@" ;;
    esac
}

mosquitto_pub() { command mosquitto_pub -h 127.0.0.1 -p "$MQTT_PORT" "$@"; }
mosquitto_sub() { command mosquitto_sub -h 127.0.0.1 -p "$MQTT_PORT" -C 1 -W 120 "$@"; }
curl() { command curl --fail --silent --noproxy '*' "$@"; }

# These tests are themselves run by `make test`, so make only has to know the target.
make() {
    command make --dry-run --directory "$CHECKOUT" "$@"
    if [ "$1" = demo ]; then (. .venv/bin/activate && replan demo); fi
}

# A benchmark takes minutes, and some need files that are not ours. Its flags are checked, and it is not run.
python() {
    if [[ $* == "-m benchmarks."* ]]; then
        (cd "$CHECKOUT" && command python -m tests.docs.parse_only "${@:2}")
    else
        command python "$@"
    fi
}

# A reader sees the daemon come online before typing the next line.
wait_for_the_daemon() {
    until curl --output /dev/null "http://$HTTP_ADDRESS/readyz"; do
        kill -0 $!
        sleep 0.1
    done
}
