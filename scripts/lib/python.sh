# shellcheck shell=bash disable=SC2154  # tally.sh sets $results.
# The Python client, on Debian's packages. It imports with /usr/bin/python3 and PYTHONPATH=clients/python/src.

has_python_client() { install_debian python3-{grpcio,protobuf,numpy,pip,venv,setuptools,wheel}; }

# build_wheel FOLDER: offline, and from a copy, since setuptools litters the tree that it builds.
build_wheel() (
  copy=$(mktemp -d) && trap 'rm -rf "$copy"' EXIT && cp -r clients/python/{pyproject.toml,README.md,src} "$copy" &&
    /usr/bin/python3 -m pip wheel --quiet --no-index --no-deps --no-build-isolation --no-cache-dir -w "$1" "$copy"
)

# python_tests NAME INTERPRETER
python_tests() {
  local title="clients/python, on $1's Python" report=$results/python-$1.xml status
  announce "$title"
  timeout 900 "$2" -m pytest -q -p no:cacheprovider --junitxml "$report" clients/python
  status=$?
  count() { grep -oP "<testsuite [^>]*\b$1=\"\K\d+" "$report" 2>/dev/null || echo 0; }
  local failed=$(($(count failures) + $(count errors))) skipped=$(($(count skipped)))
  tally "$title" "$status" $(($(count tests) - failed - skipped)) "$failed" "$skipped"
}
