# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The Python client and its torch.distributed backend, on Debian's Python.
source scripts/lib/python.sh

lint_python_client() {
  debian_python -m flake8 --extend-exclude '*_pb2.py' clients/python examples &&
    (cd clients/python && MYPYPATH=src debian_python -m mypy --cache-dir "$tools/mypy-client")
}

needs protoc install_debian protobuf-compiler libprotobuf-dev &&
  check "the Python client's generated code is current" scripts/generate-python --check
if needs "the Python client" has_python_client && needs pytest install_debian python3-{pytest,torch} git openssl; then
  needs "flake8 and mypy" has_python_linters && check "flake8 and mypy, on the Python client" lint_python_client
  python_tests Debian /usr/bin/python3
fi
