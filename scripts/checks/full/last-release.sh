# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# Runs a job on clusters that mix this checkout with the last release, which is built from git's history.

released=ab28ef5
old=$tools/released-$released/tutti new=$TUTTI_COMMAND

has_release() (
  [[ -x $old ]] && exit
  source=$(mktemp -d) && trap 'rm -rf "$source"' EXIT
  git archive $released | tar -xC "$source" && dotnet publish "$source/Cli" -v q -o "${old%/*}" \
    --disable-build-servers -p:RunAnalyzers=false -p:PublishReadyToRun=false
)

# start COMMAND...: starts a server or an agent, and puts its address in $address.
start() {
  local lines
  exec {lines}< <(exec timeout 120 "$@" --listen 127.0.0.1:0 2>/dev/null)
  started+=($!)
  read -r -t 60 -u "$lines" address && address=${address##* }
}

# job SERVER AGENT AGENT: runs checked allreduces on these commands, with the last release's client as rank 0.
job() (
  started=() ranks=() clients=("$old" "$new")
  trap 'kill "${started[@]}"' EXIT
  start "$1" server && server=$address || exit
  for agent in "${@:2}"; do
    start "$agent" agent --server "$server" --name "agent-${#ranks[@]}" --drain-time 0s || exit
    timeout 90 "${clients[${#ranks[@]}]}" bench allreduce --sizes 1K,1M -n 3 --warmup-time 0s --communicator job \
      --ranks 2 --rank ${#ranks[@]} --agent "$address" &
    ranks+=($!)
  done
  wait "${ranks[0]}"
  first=$?
  wait "${ranks[1]}" && exit $first
)

# Agents of ab28ef5 cannot resume links, so they are the only ones that newer agents refuse.
works_or_is_refused() {
  [[ $released == ab28ef5 ]] || { job "$@"; return; }
  local output
  ! output=$(job "$@" 2>&1) && grep -q "agent 'agent-0'.*is too old.*Upgrade" <<<"$output" && return
  echo "$output"
  return 1
}

if needs "the last release" has_release; then
  check "the last release's agents work under this server" job "$new" "$old" "$old"
  check "these agents work under the last release's server" job "$old" "$new" "$new"
  check "agents of both releases share a job, or say which to upgrade" works_or_is_refused "$new" "$old" "$new"
fi
