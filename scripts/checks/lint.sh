# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The form of the solution, the C# and the scripts.

solution_is_complete() {
  ! find . -name '*.csproj' -not -path './.*' | cut -c3- | grep -vxFf <(dotnet sln Service.sln list)
}

# The build checks style and runs the analyzers. These two are what `dotnet format` adds to that, for much less time.
whitespace_is_formatted() {
  tuned dotnet format whitespace --folder --verify-no-changes \
    --exclude '**/obj' '**/bin' '**/node_modules' .tools out
}

# shellcheck disable=SC2016  # The variables are awk's.
usings_are_sorted() {
  find . -name '*.cs' -not -path './.*' -not -path '*/obj/*' -print0 | LC_ALL=C xargs -0 awk '
    FNR == 1 { previous = "" }
    /^using (static [A-Za-z0-9.]+|[A-Za-z0-9.]+|[A-Za-z0-9]+ = .*);$/ {
      group = $3 == "=" ? "d" : $2 == "static" ? "c" : $2 ~ /^System[.;]/ ? "a" : "b"
      key = group (group < "c" ? tolower(substr($2, 1, length($2) - 1)) : "")
      if (key < previous) { print FILENAME ":" FNR ": this using is out of order"; status = 1 }
      previous = key
    }
    END { exit status }'
}

# scripts_for INTERPRETER: lists the scripts that are written for it.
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
check "dotnet format whitespace" whitespace_is_formatted
check "usings are sorted" usings_are_sorted
needs shellcheck unpack_for shellcheck shellcheck && check shellcheck lint_shell
needs "flake8 and mypy" has_python_linters && check "flake8 and mypy, on the scripts" lint_python
