import type { MessagePort } from 'node:worker_threads';
import { decodeShared } from '../data/reader.js';
import { toRemoteFault } from '../tasks/retry.js';
import type { Task } from '../tasks/task.js';
import { type ExecutorBrief, type ExecutorReply, send } from './executor-messages.js';
import { runMainAsExecutor } from './executor-runtime.js';
import { reportUsage } from './pulse.js';
import { unbufferOutput } from './thread-output.js';

/** The one task of an executor thread. It lasts until the driver ends the thread. */
export default async function runExecutor({
  brief,
  name,
  port,
}: {
  brief: ExecutorBrief;
  name: string;
  port: MessagePort;
}): Promise<never> {
  unbufferOutput(brief.spec.mergesOutput);
  reportUsage(name);
  const { lane, fingerprint } = await runMainAsExecutor(brief);
  const reply = (message: ExecutorReply): void => send(port, message);
  port.on('message', async (bytes: Uint8Array) => {
    try {
      reply({ result: await lane.run(decodeShared<Task>(bytes)) });
    } catch (error) {
      reply({ fault: toRemoteFault(error) });
    }
  });
  reply({ fingerprint });
  return new Promise(() => undefined);
}
