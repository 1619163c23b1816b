# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools and $results.
# The Python client and its torch.distributed backend.

source scripts/lib/python.sh

lint_python_client() {
  debian_python -m flake8 --extend-exclude '*_pb2.py' clients/python examples &&
    (cd clients/python && MYPYPATH=src debian_python -m mypy --cache-dir "$tools/mypy-client")
}

# A current Python and libraries from conda-forge. Delete the folder to get newer ones.
conda=$tools/conda

has_conda_python() {
  [[ -e $conda/installed ]] && return
  command -v micromamba >/dev/null || { echo "micromamba is not on the PATH." && return 1; }
  timeout 600 micromamba create --quiet --yes --prefix "$conda" --override-channels --channel conda-forge \
    'python>=3.14' numpy grpcio protobuf pytorch-cpu pytest pip setuptools wheel && touch "$conda/installed"
}

# python_tests NAME INTERPRETER
python_tests() {
  local title="clients/python, on $1's Python" report=$results/python-$1.xml status
  announce "$title"
  timeout 600 "$2" -m pytest -q -p no:cacheprovider --junitxml "$report" clients/python
  status=$?
  count() { grep -oP "<testsuite [^>]*\b$1=\"\K\d+" "$report" 2>/dev/null || echo 0; }
  local bad=$(($(count failures) + $(count errors) + $(count skipped)))
  tally "$title" "$status" $(($(count tests) - bad)) "$bad"
}

conda_tests() { needs "conda-forge's Python" has_conda_python && python_tests conda-forge "$conda/bin/python"; }

needs protoc install_debian protobuf-compiler libprotobuf-dev &&
  check "the Python client's generated code is current" scripts/generate-python --check
if needs "the Python client" has_python_client && needs pytest install_debian python3-{pytest,torch} git openssl; then
  needs "flake8 and mypy" has_python_linters &&
    aside check "flake8 and mypy, on the Python client" lint_python_client

  # Each run mostly waits for the processes that it starts, so the two overlap well.
  in_background conda_tests
  python_tests Debian /usr/bin/python3
fi
