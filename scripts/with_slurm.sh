#!/usr/bin/env bash
# Runs a command against a throwaway Slurm: scripts/with_slurm.sh COMMAND...
#
# The cluster is this machine, with eight pretended cores, and listens only on the loopback address.
# It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. It has no accounting
# database, as many small clusters have none.
set -euo pipefail

home=$(mktemp -d)
node=$(hostname -s)
daemons=()

finish() {
    if [[ -n ${SAEA_PRIVATE_SLURM:-} ]]; then
        # A job that is still ending would keep the node's daemon alive.
        scancel --me || true
        timeout 20 sh -c 'while squeue --noheader | grep -q .; do sleep 0.2; done' || true
    fi
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$home"
}
unset SAEA_PRIVATE_SLURM
trap finish EXIT

start() {
    "$@" >"$home/$1.log" 2>&1 &
    daemons+=($!)
}

await() {
    for _ in {1..150}; do
        if "$@" 2>/dev/null; then return; fi
        sleep 0.2
    done
    echo "Slurm did not start." >&2
    tail "$home"/*.log >&2
    exit 1
}

is_idle() { [[ $(sinfo --noheader --partition=main --format=%t) == idle ]]; }

read -r controller_port node_port < <(python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')

mkdir "$home/controller" "$home/node"
export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=private
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$controller_port
SlurmctldPidFile=$home/controller.pid
StateSaveLocation=$home/controller
SlurmdPort=$node_port
SlurmdPidFile=$home/node.pid
SlurmdSpoolDir=$home/node
AuthInfo=socket=$home/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny

# No control groups, which a container may lack. Memory is checked once a second instead.
ProctrackType=proctrack/linuxproc
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill

SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=3
PreemptType=preempt/partition_prio
PreemptMode=CANCEL

SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=8 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES PriorityTier=1 MaxTime=1-0
PartitionName=urgent Nodes=ALL PriorityTier=2
END

install -m 600 <(head -c 256 /dev/urandom) "$home/munge.key"
start munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munge.pid" --seed-file="$home/munge.seed"
await test -S "$home/munge.socket"
start slurmctld -D
start slurmd -D
await is_idle

export SAEA_PRIVATE_SLURM=1 # The tests submit to no other cluster.
"$@"
