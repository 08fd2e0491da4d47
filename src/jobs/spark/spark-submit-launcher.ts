import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { messageOf } from '../../engine/errors.js';
import type { PushRequest } from '../../engine/runtime/job.js';
import { type Attempt, type AttemptObserver, type Launcher, neverStarted } from '../launch/launcher.js';
import { JOB_KEY_VARIABLE, killStragglers } from '../launch/stragglers.js';
import { ClientAttempt } from './client-attempt.js';
import { ClusterAttempt } from './cluster-attempt.js';
import type { Destination } from './record.js';
import { Standalone } from './standalone.js';
import type { ApplicationSpec, Submission } from './submission.js';
import {
  clientEnvironment,
  removeSubmitFiles,
  sparkEnvironment,
  sparkSubmitIn,
  submitFileIn,
} from './submit-files.js';
import { Submitter } from './submitter.js';
import { Transcript } from './transcript.js';
import { Yarn } from './yarn.js';

const NO_PUSHES = {
  code: 'NOT_FOUND',
  message: 'A Spark application has no push streams. Only a bundle has.',
};

/** The record comes first: whenever the server dies, a job that may have been submitted is known as one. */
function submit(
  { jobKey, record }: ApplicationSpec,
  { destination, args, properties }: Submission,
): ChildProcess {
  const { home, master, deployMode } = destination;
  const start = (options: SpawnOptions): ChildProcess =>
    spawn(sparkSubmitIn(home), args, { detached: true, ...options });
  record.update({ destination });
  writeFileSync(submitFileIn(record.dir, 'properties'), properties, { mode: 0o600 });
  if (deployMode === 'client')
    return start({
      env: { ...sparkEnvironment(home), [JOB_KEY_VARIABLE]: jobKey },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
  const env = master === 'yarn' ? sparkEnvironment(home) : clientEnvironment(home, record.dir);
  const output = openSync(submitFileIn(record.dir, 'output'), 'a', 0o600);
  try {
    return start({ env, stdio: ['ignore', output, output] });
  } finally {
    closeSync(output);
  }
}

function follow(
  { jobKey, record }: ApplicationSpec,
  child: ChildProcess | undefined,
  observer: AttemptObserver,
): Attempt {
  const destination = record.facts.destination as Destination;
  const isClient = destination.deployMode === 'client';
  const over = new AbortController();
  const transcript = new Transcript(record, observer);
  const yarn = destination.master === 'yarn' ? new Yarn(destination.webUrls, jobKey, over.signal) : undefined;
  const attempt = isClient
    ? new ClientAttempt(child, jobKey, transcript, yarn)
    : new ClusterAttempt(
        new Submitter(child, record, transcript),
        yarn ?? new Standalone(destination, record, transcript, over.signal),
        record,
        transcript,
        over.signal,
      );
  return {
    pid: isClient ? (child?.pid ?? null) : null,
    ended: attempt.ended.then((outcome) => {
      over.abort();
      if (outcome.type !== 'detached') removeSubmitFiles(record.dir);
      return outcome;
    }),
    stop: () => attempt.stop(),
    kill: () => attempt.kill(),
    detach: isClient ? undefined : () => over.abort(),
    push: ({ id }: PushRequest) =>
      observer.onEvent({ type: 'pushAnswered', id, answer: { refusal: NO_PUSHES } }),
  };
}

/** Runs a JAR or a Python file with `spark-submit`, at most once. A later launch of the same job follows the first. */
export const sparkSubmitLauncher: Launcher<ApplicationSpec> = {
  launch(spec, observer) {
    if (spec.record.facts.destination) return follow(spec, undefined, observer);
    try {
      return follow(spec, submit(spec, spec.submission as Submission), observer);
    } catch (error) {
      removeSubmitFiles(spec.record.dir);
      return neverStarted(`spark-submit could not start: ${messageOf(error)}`);
    }
  },
  reap: killStragglers,
};
