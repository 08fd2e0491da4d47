import { readdirSync, readFileSync } from 'node:fs';

const TICK_MS = 10;
const PAGE_BYTES = 4096;

function statOf(pid) {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = text
      .slice(text.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
    return {
      pid,
      parent: fields[1],
      cpuMs: (fields[11] + fields[12]) * TICK_MS,
      bytes: fields[21] * PAGE_BYTES,
    };
  } catch {
    return [];
  }
}

/** What a process and all that descend from it use. It works on Linux only. */
export function usageOf(pid) {
  const all = readdirSync('/proc').map(Number).filter(Boolean).flatMap(statOf);
  const tree = all.filter((each) => each.pid === pid);
  for (const member of tree) tree.push(...all.filter(({ parent }) => parent === member.pid));
  const total = (field) => tree.reduce((sum, each) => sum + each[field], 0);
  return { cpuMs: total('cpuMs'), residentMb: total('bytes') / 2 ** 20 };
}

export function openFileCountOf(pid) {
  return readdirSync(`/proc/${pid}/fd`).length;
}
