# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The Python client's tests on a current Python and libraries from conda-forge. Delete .tools/conda to get newer ones.
source scripts/lib/python.sh

conda=$tools/conda

has_conda_python() {
  [[ -e $conda/installed ]] && return
  command -v micromamba >/dev/null || { echo "micromamba is not on the PATH." && return 1; }
  timeout 600 micromamba create --quiet --yes --prefix "$conda" --override-channels --channel conda-forge \
    'python>=3.14' numpy grpcio protobuf pytorch-cpu pytest pip setuptools wheel && touch "$conda/installed"
}

if needs "conda-forge's Python" has_conda_python && needs "git and openssl" install_debian git openssl; then
  python_tests conda-forge "$conda/bin/python"
fi
