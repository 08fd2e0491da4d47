import type { Clock } from '../clock.js';
import { type Failure, toFailure } from '../errors.js';
import type { JobOutcome, StopRequest } from './job.js';
import type { StartedStream, StreamRequest } from './runtime.js';

/** How long a `main` that caught its stream's failure has to return or to start another stream. */
const FAILURE_GRACE_MS = 5000;

/** Decides, from what `main` and its streams do, when an attempt is over and how it ended. */
export class JobLife {
  readonly outcome: Promise<JobOutcome>;
  /** How each stream that had executors has ended. */
  readonly streamEnds: (Failure | null)[] = [];
  private settle: (outcome: JobOutcome) => void = () => undefined;
  private readonly streams = new Set<StartedStream>();
  private streamFailure: Failure | null = null;
  private openingCount = 0;
  private hasMainReturned = false;
  private isStopping = false;

  constructor(private readonly clock: Clock) {
    this.outcome = new Promise((resolve) => {
      this.settle = resolve;
    });
  }

  /** Whether no stream runs yet, or `main` is waiting for one to start. */
  get isStarting(): boolean {
    return this.streams.size === 0 || this.openingCount > 0;
  }

  watchMain(main: Promise<unknown>): void {
    main.then(
      () => {
        this.hasMainReturned = true;
        if (this.streams.size === 0 || this.streamFailure) this.conclude();
      },
      (error: unknown) => this.settle({ type: 'failed', failure: toFailure(error) }),
    );
  }

  watchStream(request: StreamRequest, stream: StartedStream): void {
    if (this.isStopping) this.conclude();
    this.streams.add(stream);
    this.streamFailure = null;
    this.openingCount++;
    void stream.started.catch(() => undefined).then(() => this.openingCount--);
    stream.ended.then(
      () => this.onStreamEnded(request, stream, null),
      (error: unknown) => this.onStreamEnded(request, stream, toFailure(error)),
    );
  }

  stop({ drain }: StopRequest): void {
    if (this.streams.size > 0) for (const stream of this.streams) stream.stop({ graceful: true, drain });
    else if (this.streamFailure) this.conclude();
    else if (!this.isStopping) this.settle({ type: 'interrupted' });
    this.isStopping = true;
  }

  /** A `main` that waits for its stream gets to run the code that follows. */
  private async onStreamEnded(
    request: StreamRequest,
    stream: StartedStream,
    failure: Failure | null,
  ): Promise<void> {
    this.streams.delete(stream);
    this.streamFailure ??= failure;
    if (request.program.graph) this.streamEnds.push(failure);
    const isOver = failure !== null || this.streams.size === 0;
    if (isOver && (this.hasMainReturned || (this.isStopping && !request.isAwaited()))) return this.conclude();
    if (!failure) return;
    await this.clock.sleep(FAILURE_GRACE_MS);
    if (this.streamFailure === failure) this.conclude();
  }

  private conclude(): void {
    if (this.streamFailure) this.settle({ type: 'failed', failure: this.streamFailure });
    else this.settle({ type: this.isStopping ? 'stopped' : 'finished' });
  }
}
