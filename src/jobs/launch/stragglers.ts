import { readdir, readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';

/** Every process of a job inherits this variable, which is how one that left the host's group is found. */
export const JOB_KEY_VARIABLE = 'MILLRACE_JOB_KEY';

const MAX_ROUNDS = 100;
const ROUND_MS = 10;

/** How a host is found, since a spare one was started with no job's key in its environment. */
export function hostTitleOf(jobKey: string): string {
  return `millrace job ${jobKey}`;
}

/** The server's own settings, its token above all, stay out. */
export function inheritedEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('MILLRACE_')));
}

/** A negative id is a process group. One that is gone already is no error. */
export function killNow(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {}
}

/** The other processes that have `mark` in their environment or command line. It finds them on Linux only. */
export async function findProcesses(place: 'environ' | 'cmdline', mark: string): Promise<number[]> {
  const pids = (await readdir('/proc').catch(() => [])).filter((name) => /^\d+$/.test(name)).map(Number);
  const marked: number[] = [];
  for (const pid of pids) {
    const text = await readFile(`/proc/${pid}/${place}`).catch(() => undefined);
    if (pid !== process.pid && text?.includes(mark)) marked.push(pid);
  }
  return marked;
}

async function killAll(place: 'environ' | 'cmdline', mark: string): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const pids = await findProcesses(place, mark);
    if (pids.length === 0) return;
    for (const pid of pids) killNow(pid);
    await sleep(ROUND_MS);
  }
}

/** Kills the job's other processes and waits for them to go. */
export function killStragglers(jobKey: string): Promise<void> {
  return killAll('environ', `${JOB_KEY_VARIABLE}=${jobKey}\0`);
}

/** The same, and first a host that an earlier server left. */
export async function killHostAndStragglers(jobKey: string): Promise<void> {
  await killAll('cmdline', `${hostTitleOf(jobKey)}\0`);
  await killStragglers(jobKey);
}
