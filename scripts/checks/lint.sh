# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The form of the solution, the C# and the scripts.

solution_is_complete() {
  ! find . -name '*.csproj' -not -path './.*' | cut -c3- | grep -vxFf <(dotnet sln Service.sln list)
}

every_test_project_runs() {
  ! basename -a tests/*.Tests | grep -vxFf <(grep -ohP 'dotnet_tests \K\S+' scripts/checks/*.sh)
}

# The scripts that name this interpreter.
scripts_for() { grep -rlE -m1 --exclude-dir=__pycache__ "^#(!.*| shellcheck shell=)$1" scripts .ci; }

lint_shell() {
  local files
  mapfile -t files < <(scripts_for bash)
  shellcheck -x "${files[@]}"
}

lint_python() {
  local files
  mapfile -t files < <({ scripts_for python; find scripts -name '*.py'; } | sort -u)
  debian_python -m flake8 "${files[@]}" &&
    debian_python -m mypy --config-file scripts/mypy.ini --cache-dir "$tools/mypy" "${files[@]}"
}

check "Service.sln lists every project" solution_is_complete
check "every test project is run" every_test_project_runs
aside check "dotnet format" env Configuration=Release dotnet format Service.sln --verify-no-changes --no-restore
needs shellcheck unpack_for shellcheck shellcheck && check shellcheck lint_shell
needs "flake8 and mypy" has_python_linters && aside check "flake8 and mypy, on the scripts" lint_python
