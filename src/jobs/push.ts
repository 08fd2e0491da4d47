import { type Clock, within } from '../engine/clock.js';
import {
  notReady,
  type Push,
  type PushAnswer,
  type PushReceipt,
} from '../engine/connectors/http-push/inboxes.js';
import { MillraceError } from '../engine/errors.js';
import { unanswered } from './launch/pending-pushes.js';
import type { Supervisor } from './supervisor.js';

/** Under the 10 s that clients tend to wait. */
const START_WAIT_MS = 8000;
const START_POLL_MS = 100;
const ANSWER_WAIT_MS = 60_000;

/** Resolves once the records are durable. It waits a while for a job that is starting, or is between attempts. */
export async function pushTo(
  supervisor: Supervisor | undefined,
  push: Push,
  clock: Clock,
): Promise<PushReceipt> {
  for (let waitedMs = 0; waitedMs < START_WAIT_MS; waitedMs += START_POLL_MS) {
    if (!supervisor || supervisor.recorder.job.phase === 'ended')
      throw new MillraceError('JOB_NOT_RUNNING', 'The job has ended, so nothing was stored. Restart it.');
    const answer = await answerOf(supervisor, push, clock);
    if (answer && 'receipt' in answer) return answer.receipt;
    if (answer && answer.refusal.code !== 'STREAM_NOT_READY')
      throw new MillraceError(answer.refusal.code, answer.refusal.message);
    await clock.sleep(START_POLL_MS);
  }
  const { phase, isStream } = (supervisor as Supervisor).recorder.job;
  if (phase !== 'queued' && isStream) throw notReady(push.stream);
  const fault = phase === 'queued' ? 'is waiting in its queue' : 'has not started a stream';
  throw new MillraceError('JOB_NOT_RUNNING', `The job ${fault}, so nothing was stored. Wait for it to run.`);
}

async function answerOf(supervisor: Supervisor, push: Push, clock: Clock): Promise<PushAnswer | undefined> {
  const answering = supervisor.push(push);
  if (!answering) return undefined;
  let answer = unanswered(`The job did not answer within ${ANSWER_WAIT_MS / 1000} s`);
  const noted = answering.then((given) => {
    answer = given;
  });
  await within(clock, ANSWER_WAIT_MS, noted);
  return answer;
}
