# Read by each example's `run`. Finds rdrun, copies the example's models into the output folder
# (the script's argument, or ./NAME-output) and goes there, since a model's data lie beside it.
set -eu
example=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd)
build=${RD_BUILD:-$example/../../build}
if [ -x "$build/rdrun" ]; then
    PATH=$(CDPATH= cd -- "$build" && pwd):$PATH
elif ! command -v rdrun >/dev/null; then
    echo "$0: rdrun is not in $build or on the PATH; run make first" >&2
    exit 1
fi

output=${1:-${example##*/}-output}
[ $# -eq 0 ] || shift
case $output in -*) echo "usage: $0 [OUTPUT_FOLDER [OPTIONS OF THE FIT]]" >&2 && exit 2 ;; esac
mkdir -p -- "$output"
CDPATH= cd -- "$output"
if [ ! -e .example ] && [ -n "$(ls -A)" ]; then
    echo "$0: $output holds other files; name a new or an empty folder" >&2
    exit 1
fi
: >.example

# A copy that was edited since the last run is kept as NAME.rxn.~1~.
copy_model() {
    cmp -s "$1" "$2" || cp --backup=numbered "$1" "$2"
}
for model in "$example"/*.rxn; do
    copy_model "$model" "${model##*/}"
done

# show_values TRUE_RESULT FITTED_RESULT: each fitted parameter beside the value that made the data.
show_values() {
    echo
    LC_ALL=C awk -f "$example/../values.awk" "$1/result.json" "$2/result.json"
}

show_report() {
    printf '\nOpen %s in a browser.\n' "$PWD/$1/report.html"
}
