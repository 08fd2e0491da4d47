import type { ProtocolContext } from './commit-protocol.js';

export interface StopMode {
  /** Whether to work off what was received. Otherwise it waits in the checkpoint. */
  graceful: boolean;
  /** Whether to emit open windows too. */
  drain: boolean;
}

/** Decides which batch runs when. This part, which all kinds of stream share, knows how they end. */
export abstract class Schedule<Context extends ProtocolContext = ProtocolContext> {
  private readonly interrupted = new AbortController();
  private stopMode: StopMode | undefined;
  private intakeStopped: Promise<void> | undefined;
  private failure: { error: unknown } | undefined;

  constructor(protected readonly context: Context) {}

  /** Resolves when the stream has stopped, and rejects when it has failed. */
  async run(): Promise<void> {
    await this.runUntil(this.interrupted.signal);
    await this.intakeStopped;
    await this.workOffInput();
    if (this.stopMode?.drain) await this.emitOpenWindows();
    if (this.failure) throw this.failure.error;
  }

  /** A later request can only make the stop quicker, or ask for the windows as well. */
  stop(mode: StopMode): void {
    this.stopMode = {
      graceful: mode.graceful && (this.stopMode?.graceful ?? true),
      drain: mode.drain || (this.stopMode?.drain ?? false),
    };
    this.intakeStopped ??= this.context.inputs.stop().catch((error: unknown) => this.fail(error));
    this.interrupted.abort();
  }

  fail(error: unknown): void {
    this.failure ??= { error };
    this.interrupted.abort();
  }

  protected mayContinue(): boolean {
    return !this.failure && (this.stopMode?.graceful ?? true);
  }

  protected abstract runUntil(signal: AbortSignal): Promise<void>;
  /** Runs batches without waiting, for as long as there is input and it `mayContinue`. */
  protected abstract workOffInput(): Promise<void>;
  protected abstract emitOpenWindows(): Promise<void>;
}
