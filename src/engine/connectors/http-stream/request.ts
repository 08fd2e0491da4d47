import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { type Clock, within } from '../../clock.js';
import { KIB } from '../../units.js';
import { outage, refusal } from '../faults.js';
import { readTlsFiles } from '../receiving/options.js';
import { CONNECT_TIMEOUT_MS } from '../receiving/service-receiver.js';
import { BadAnswer } from './backoff.js';
import { addressOf, type Settings, secretsOf } from './options.js';

const STALL_TIMEOUT_MS = 60_000;
const REDIRECTS = [301, 302, 303, 307, 308];
const DENIALS = [401, 403];
const MAX_REDIRECTS = 5;
const READ_ERROR_BYTES = 16 * KIB;
const SHOWN_ERROR_LENGTH = 400;
const USUAL_HEADERS = {
  accept: 'text/event-stream, application/x-ndjson, */*',
  'accept-encoding': 'identity',
  'cache-control': 'no-cache',
  'user-agent': 'millrace',
};

export function mediaTypeOf({ headers }: IncomingMessage): string | undefined {
  return headers['content-type']?.split(';')[0]?.trim().toLowerCase();
}

/** One request for the stream, with its redirects. `signal` closes all its connections. */
export class StreamRequest {
  private readonly stallMs: number;

  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {
    this.stallMs = settings.stallTimeoutMs ?? STALL_TIMEOUT_MS;
  }

  /** Resolves to a response that can be read as a stream. */
  async open(lastEventId: string | undefined): Promise<IncomingMessage> {
    let { url } = this.settings;
    let isTrusted = true;
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const response = await this.send(url, isTrusted, lastEventId);
      const { statusCode = 0, headers } = response;
      if (!REDIRECTS.includes(statusCode) || !headers.location) return this.checked(response, isTrusted);
      response.destroy();
      const next = new URL(headers.location, url);
      if (next.protocol !== 'https:' && next.protocol !== url.protocol)
        throw new BadAnswer(`it redirects from ${url.protocol} to ${next.protocol}`, statusCode, headers);
      isTrusted &&= next.origin === url.origin;
      url = next;
    }
    throw new BadAnswer(`it redirects more than ${MAX_REDIRECTS} times`, 0, {});
  }

  /** Only time spent waiting for the server counts as a stall, and not time for which the job holds it back. */
  async *bodyOf(response: IncomingMessage): AsyncGenerator<Buffer> {
    const chunks: AsyncIterator<Buffer> = response[Symbol.asyncIterator]();
    try {
      for (;;) {
        const { done, value } = await this.unlessStalled(chunks.next());
        if (done) break;
        yield value;
      }
    } catch (error) {
      // Node's iterator drops what had arrived before a connection broke.
      const rest: Buffer | null = response.read();
      if (rest) yield rest;
      throw error;
    }
    this.signal.throwIfAborted();
  }

  private async send(
    url: URL,
    isTrusted: boolean,
    lastEventId: string | undefined,
  ): Promise<IncomingMessage> {
    const { bearerToken, headers } = this.settings;
    const { ca, ...identity } = readTlsFiles(this.settings);
    const request = (url.protocol === 'https:' ? https : http).get(url, {
      agent: false,
      signal: this.signal,
      ca,
      ...(isTrusted && identity),
      headers: {
        ...USUAL_HEADERS,
        ...(isTrusted && headers),
        ...(isTrusted && bearerToken && { authorization: `Bearer ${bearerToken}` }),
        ...(lastEventId && { 'last-event-id': lastEventId }),
      },
    });
    // Once there is a response, its body reports the errors.
    request.on('error', () => undefined);
    const answered = this.unlessStalled(once(request, 'response'));
    if (!(await within(this.clock, CONNECT_TIMEOUT_MS, answered)) && request.socket?.connecting)
      throw new Error(`no connection was made in ${CONNECT_TIMEOUT_MS} ms`);
    return (await answered)[0];
  }

  private async checked(response: IncomingMessage, isTrusted: boolean): Promise<IncomingMessage> {
    const { statusCode = 0, headers } = response;
    if (statusCode < 200 || statusCode > 299) {
      const complaint = await this.complaintOf(response);
      if (!DENIALS.includes(statusCode)) throw new BadAnswer(complaint, statusCode, headers);
      const fix = isTrusted
        ? 'Check bearerToken and headers'
        : 'It redirected to another origin, which is sent no credentials. If you trust that, use its URL';
      throw refusal(`${addressOf(this.settings.url)} refused the request`, complaint, fix);
    }
    if (mediaTypeOf(response) === 'text/html') throw new BadAnswer('it sent a web page', statusCode, headers);
    if ((headers['content-encoding'] ?? 'identity') !== 'identity')
      throw new BadAnswer('it sent a compressed response, which is not supported', statusCode, headers);
    return response;
  }

  /** Secrets are masked before it is cut short, so that no part of one is left. */
  private async complaintOf(response: IncomingMessage): Promise<string> {
    let body = '';
    try {
      for await (const chunk of this.bodyOf(response)) {
        body += chunk;
        if (body.length > READ_ERROR_BYTES) break;
      }
    } catch {
      // The status says enough.
    }
    const reason = body.trim() || (response.statusMessage ?? '');
    const { message } = outage(`it answered ${response.statusCode}`, reason, secretsOf(this.settings));
    return message.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, SHOWN_ERROR_LENGTH);
  }

  private async unlessStalled<Result>(work: Promise<Result>): Promise<Result> {
    if (await within(this.clock, this.stallMs, work)) return work;
    throw new Error(`nothing has come for ${this.stallMs} ms (stallTimeoutMs)`);
  }
}
