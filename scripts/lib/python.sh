# shellcheck shell=bash disable=SC2154  # scripts/lib/tools.sh sets $tools.
# The Python client, on Debian's packages. It imports with /usr/bin/python3 and PYTHONPATH=clients/python/src.

has_python_client() { install_debian python3-{grpcio,protobuf,numpy,pip,venv,setuptools,wheel}; }

# build_wheel FOLDER: offline, and from a copy, since setuptools litters the tree that it builds.
build_wheel() (
  copy=$(mktemp -d) && trap 'rm -rf "$copy"' EXIT && cp -r clients/python/{pyproject.toml,README.md,src} "$copy" &&
    /usr/bin/python3 -m pip wheel --quiet --no-index --no-deps --no-build-isolation --no-cache-dir -w "$1" "$copy"
)
