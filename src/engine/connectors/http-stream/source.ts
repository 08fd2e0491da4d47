import { receivingSource } from '../../sources/receivers/receiver-source.js';
import { tooLong } from '../../sources/receivers/socket-lines.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { notText, payloadOf, pushJson } from '../connector.js';
import { type Run, ServiceReceiver } from '../receiving/service-receiver.js';
import { Backoff, BadAnswer, TOO_MANY_REQUESTS } from './backoff.js';
import { eventsOf, linesOf, type Message } from './messages.js';
import { addressOf, type Settings, secretsOf } from './options.js';
import { mediaTypeOf, StreamRequest } from './request.js';

const NO_CONTENT = 204;

/** The cursor is the id of the last event, with a character for each of its bytes. */
class ResponseReceiver extends ServiceReceiver<Message, string> {
  private readonly backoff = new Backoff();

  constructor(
    name: string,
    private readonly settings: Settings,
    context: SourceContext,
  ) {
    super({ name, fix: 'Check the url, and that the server is up', secrets: secretsOf(settings) }, context);
  }

  protected async receive({ cursor, stopping }: Run<string>): Promise<void> {
    const { clock } = this.context;
    const request = new StreamRequest(this.settings, clock, stopping);
    const response = await request.open(cursor).catch((error: unknown) => {
      // A server that asks for patience is no mistake.
      if (error instanceof BadAnswer && error.status === TOO_MANY_REQUESTS) this.reached();
      throw error;
    });
    this.reached();
    if (response.statusCode === NO_CONTENT) return this.stop('The server has ended the stream with 204');
    this.backoff.opened(clock.nowMs());

    const body = request.bodyOf(response);
    const limitBytes = this.context.settings.maxLineBytes;
    const onRetry = (delayMs: number): void => {
      this.backoff.retryMs = delayMs;
    };
    const portions =
      mediaTypeOf(response) === 'text/event-stream'
        ? eventsOf(body, { limitBytes, types: this.settings.events, onRetry })
        : linesOf(body, limitBytes, (message) => this.log(message));
    for await (const { messages, lastEventId } of portions)
      await this.storeAll(messages, { cursor: lastEventId });
    throw new Error('the response has ended');
  }

  protected override delayMsAfter(error: unknown): number {
    return this.backoff.delayMsAfter(error, this.context.clock.nowMs());
  }
}

export function responseSource(signature: string, settings: Settings): Source {
  const name = `HTTP stream ${addressOf(settings.url)}`;
  return receivingSource({
    signature,
    create(context) {
      const receiver = new ResponseReceiver(name, settings, context);
      return { name, receiver, ready: receiver.ready, readsAhead: true };
    },
    expand(message: Message, out) {
      if (!Buffer.isBuffer(message)) return out.malformed(tooLong(name, message));
      const payload = payloadOf(message, settings.binary ?? false);
      if (payload === undefined) return out.malformed(notText(name, message));
      if (!settings.json) return out.push(payload);
      // An event may have several lines. To JSON, a tab is the same as a line end, inside a string and out.
      return pushJson((payload as string).replace(/[\r\n]/g, '\t'), out, name);
    },
  });
}
