// Tells jobs apart by their launcher's variables. All clients follow the rule in docs/protocol.md.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { variable } from './connecting.js';

const loopback = ['localhost', '127.0.0.1', '::1'];

/** An id that all ranks of one job share. Empty if no launcher's variables are set. */
export function job(): string {
  const text = variable('TUTTI_JOB') ?? describe();
  return /^[ -~]{0,200}$/.test(text) ? text : createHash('sha256').update(text).digest('hex');
}

function describe(): string {
  const run = variable('TORCHELASTIC_RUN_ID');
  const namespace = variable('PMIX_NAMESPACE') ?? variable('OMPI_MCA_ess_base_jobid');
  if (!run && namespace && !namespace.startsWith('slurm.pmix.')) return `mpi=${namespace}`;

  const namedRun = run === 'none' ? undefined : run;
  const slurm = namedRun ? undefined : variable('SLURM_JOB_ID');
  const port = variable('MASTER_PORT') ?? '';
  let address = variable('MASTER_ADDR') ?? '';

  // A launcher that runs under one srun for each node has another step on each.
  const isNested = run ?? (port && variable('SLURM_STEP_NUM_TASKS') === '1');
  const step = slurm && !isNested ? variable('SLURM_STEP_ID') : undefined;

  // Jobs on two hosts can both use the same port on loopback.
  if (loopback.includes(address) && !slurm) address = hostname();
  return Object.entries({ run: namedRun, slurm, step, master: (address || port) && `${address}:${port}` })
    .flatMap(([key, value]) => (value ? [`${key}=${value}`] : []))
    .join(',');
}
