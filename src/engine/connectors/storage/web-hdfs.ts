import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { gathered, STALL_MS } from './object-store.js';

type Method = 'GET' | 'PUT' | 'DELETE';

interface Reply {
  status: number;
  location: string | undefined;
  body: Buffer;
}

/** An answer that is no success. */
export class HdfsFault extends Error {
  constructor(
    readonly status: number,
    /** The name of a Java class, or nothing if the answer is not Hadoop's. */
    readonly exception: string,
    message: string,
  ) {
    super(message);
  }
}

function faultIn({ status, body }: Reply): HdfsFault {
  try {
    const { exception, message } = JSON.parse(body.toString()).RemoteException;
    return new HdfsFault(status, String(exception), String(message).split('\n')[0] as string);
  } catch {
    return new HdfsFault(status, '', "the answer is not WebHDFS's");
  }
}

/** Not `fetch`, which fails on the `100 Continue` that a data node sends unasked. */
function send(method: Method, url: URL, body?: Uint8Array): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const headers = {
      'content-length': body?.length ?? 0,
      'content-type': 'application/octet-stream',
      // For a cluster that has dfs.webhdfs.rest-csrf.enabled.
      'x-xsrf-header': 'millrace',
    };
    const open = url.protocol === 'https:' ? httpsRequest : httpRequest;
    const request = open(url, { method, headers, timeout: STALL_MS }, (reply) => {
      const { statusCode: status = 0, headers } = reply;
      gathered(reply).then((bytes) => resolve({ status, location: headers.location, body: bytes }), reject);
    });
    request.on('timeout', () => request.destroy(new Error(`${url.host} does not answer`)));
    request.on('error', reject).end(body);
  });
}

/** Hadoop's REST protocol, on whichever name node is active. */
export class WebHdfs {
  #active = 0;

  constructor(
    private readonly origins: string[],
    private readonly identity: Record<string, string>,
  ) {}

  /** For an operation that the name node answers itself. Some have no reply. */
  async ask<Answer>(method: Method, key: string, query: Record<string, string>): Promise<Answer> {
    const { reply } = await this.#askNameNode(method, key, query);
    try {
      if (reply.status === 200) return JSON.parse(reply.body.toString() || '{}');
    } catch {}
    throw faultIn(reply);
  }

  /** For an operation that the name node passes on to a data node. Only that one is sent the body. */
  async transfer(
    method: Method,
    key: string,
    query: Record<string, string>,
    body?: Uint8Array,
  ): Promise<Buffer> {
    const { url, reply } = await this.#askNameNode(method, key, query);
    if (reply.location === undefined || reply.status !== 307) {
      // A gateway may serve a read itself.
      if (reply.status === 200 && !body) return reply.body;
      throw faultIn(reply);
    }
    const dataNode = new URL(reply.location, url);
    if (url.protocol === 'https:' && dataNode.protocol !== 'https:')
      throw new HdfsFault(reply.status, '', `it redirects to ${dataNode.origin}, which is not encrypted`);
    const transferred = await send(method, dataNode, body).catch((cause: Error) => {
      throw new Error(`the data node ${dataNode.host} failed: ${cause.message}`);
    });
    if (transferred.status >= 300) throw faultIn(transferred);
    return transferred.body;
  }

  async #askNameNode(
    method: Method,
    key: string,
    query: Record<string, string>,
  ): Promise<{ url: URL; reply: Reply }> {
    const path = key.split('/').map(encodeURIComponent).join('/');
    const search = Object.entries({ ...query, ...this.identity })
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join('&');
    const first = this.#active;
    for (let tries = 1; ; tries++) {
      const at = (first + tries - 1) % this.origins.length;
      const url = new URL(`${this.origins[at]}/webhdfs/v1/${path}?${search}`);
      try {
        const reply = await send(method, url);
        if (reply.status >= 400) throw faultIn(reply);
        this.#active = at;
        return { url, reply };
      } catch (error) {
        const isActive = error instanceof HdfsFault && error.exception !== 'StandbyException';
        if (isActive || tries === this.origins.length) throw error;
      }
    }
  }
}
