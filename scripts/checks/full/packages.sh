# shellcheck shell=bash
# Each package installs outside the checkout, and runs an allreduce. The programs are in tests/packages.
source scripts/lib/node.sh
source scripts/lib/python.sh

outside=$(mktemp -d -t tutti-packages-XXXXXX)
version=$(sed -n 's:.*<Version>\(.*\)</Version>.*:\1:p' Directory.Build.props)
node_modules=$PWD/clients/node/node_modules
cp -r tests/packages/. "$outside"

# NuGet never replaces a version that it has, so Tutti's go to a cache of their own. Other packages come from the user's.
link_nuget_cache() {
  local cache
  cache=$(dotnet nuget locals global-packages --list | cut -d' ' -f2-)
  mkdir "$outside/fallback" &&
    find "$cache" -mindepth 1 -maxdepth 1 ! -iname 'tutti*' -exec ln -st "$outside/fallback" {} +
}

# out COMMAND...: runs it outside, away from the user's cache and cluster.
out() (
  cd "$outside" && unset "${!TUTTI_@}" &&
    NUGET_PACKAGES=$outside/cache NUGET_FALLBACK_PACKAGES=$outside/fallback timeout 300 "$@"
)

# sums COMMAND...: its two ranks, which hold 20 and 21, must both print their sum.
sums() {
  local output
  output=$(out "$@") && diff <(printf 'sum 41\nsum 41\n') - <<<"$output"
}

ranks_sum() { sums tool/tutti run -n 2 -- "$@"; }

install_tool() { out dotnet tool install tutti --version "$version" --source feed --tool-path tool; }

# A project for each package, so that none is helped by what another brings along.
build_programs() {
  local name projects=
  for name in Sdk Agent Testing; do
    mkdir "$outside/$name" && mv "$outside/$name.cs" "$outside/$name" || return
    echo "<Project Sdk='Microsoft.NET.Sdk'><ItemGroup>
      <PackageReference Include='Tutti.$name' Version='$version' />
    </ItemGroup></Project>" >"$outside/$name/Uses$name.csproj"
    projects+="<Project Path='$name/Uses$name.csproj' />"
  done
  echo "<Solution>$projects</Solution>" >"$outside/All.slnx"
  tuned out dotnet build All.slnx -v q --disable-build-servers "-p:RestoreAdditionalProjectSources=$outside/feed"
}

program() { echo "$1/bin/Debug/net10.0/Uses$1"; }

packages_are_documented() {
  local name
  for name in Sdk Agent Testing; do
    ls "$outside/cache/tutti.${name,,}/$version"/{README.md,"lib/net10.0/Tutti.$name.xml"} >/dev/null || return
  done
}

sdk_needs_only_the_runtime() { grep AspNetCore "$outside/$(program Sdk).runtimeconfig.json"; (($? == 1)); }

# The program is TypeScript, so that the tarball's declarations are checked too.
node_ranks_sum() {
  out npm install --silent --ignore-scripts --no-audit --prefer-offline --prefix . "./feed/tutti-client-$version.tgz" &&
    out "$node_modules/.bin/tsc" sum.mts --strict --module nodenext --target es2023 --lib es2023 \
      --typeRoots "$node_modules/@types" --types node &&
    ranks_sum node sum.mjs
}

python_ranks_sum() {
  out /usr/bin/python3 -m venv --without-pip --system-site-packages venv &&
    out venv/bin/python -m pip install --quiet --no-index --no-cache-dir "feed/tutti-$version-py3-none-any.whl" &&
    ranks_sum venv/bin/python -I sum.py
}

tool_is_under_nugets_limit() { (($(stat -c %s "$outside/feed/tutti.$version.nupkg") < 250000000)); }

# The report lists each method that found a schedule.
tool_solves() {
  out tool/tutti synthesize broadcast --topology "$PWD/examples/topologies/two-racks.yaml" --bytes 1K --chunks 1 \
    --method taccl --json 2>/dev/null | grep -q '"taccl":'
}

# project.assets.json lists everything that a program depends on.
libraries_need_no_solver() { grep -i OrTools "$outside"/{Sdk,Agent,Testing}/obj/project.assets.json; (($? == 1)); }

agent_needs_no_planner() {
  grep -iE 'Tutti\.(Planning|Simulation|Synthesis|Server)|Yaml' "$outside/Agent/obj/project.assets.json"
  (($? == 1))
}

pack() { build_node_client && tuned scripts/pack --no-build "$outside/feed" && link_nuget_cache; }

if needs packages has_node_client && needs packages has_python_client &&
  check "scripts/pack" pack && check "tutti installs as a tool" install_tool; then
  check "the tool's package is under 250 MB" tool_is_under_nugets_limit
  check "the tool has its solver" tool_solves
  if check "the NuGet packages install" build_programs; then
    check "they do not bring the solver" libraries_need_no_solver
    check "Tutti.Agent brings no planner, simulator or YAML reader" agent_needs_no_planner
    check "they have XML docs and a readme" packages_are_documented
    check "Tutti.Sdk needs no ASP.NET Core" sdk_needs_only_the_runtime
    check "Tutti.Sdk runs an allreduce" ranks_sum "$(program Sdk)"
    check "Tutti.Agent runs an allreduce" ranks_sum "$(program Agent)"
    check "Tutti.Testing runs an allreduce" sums "$(program Testing)"
  fi
  check "the npm tarball runs an allreduce" node_ranks_sum
  check "the wheel runs an allreduce" python_ranks_sum
fi
rm -rf "$outside"
