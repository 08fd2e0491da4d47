import { type Client, createClient, type Schemas } from '../../client.js';
import { errorCode, MillraceError, messageOf } from '../../engine/errors.js';
import { parseWebUrl } from '../setting-values.js';

export interface RemoteFlags {
  url: string;
  json?: boolean;
}

export interface Connection {
  client: Client;
  /** The job's page. For a job on Spark, `sparkUiUrl` is Spark's own. */
  dashboardOf(job: Schemas['Batch']): string;
  /** Resolves to a call's data. Any other outcome becomes an error with its cause and fix. */
  call<Data>(pending: Promise<{ data?: Data; error?: Schemas['Error']; response: Response }>): Promise<Data>;
  explain(error: unknown): MillraceError;
}

export function connect(flags: RemoteFlags): Connection {
  const url = parseWebUrl('--url', flags.url);
  const token = process.env.MILLRACE_TOKEN?.trim();
  const notMillrace = (fault: string): MillraceError =>
    new MillraceError(
      'UNEXPECTED_REPLY',
      `${url} ${fault}, which is not Millrace's way. Check --url or MILLRACE_URL.`,
    );
  const refusal = (code: string, message: string): MillraceError => {
    if (code === 'UNAUTHORIZED')
      return new MillraceError(code, `${message.split('. ')[0]}. Set MILLRACE_TOKEN to a valid one.`);
    return new MillraceError(
      code,
      code === 'NOT_FOUND' ? `${message} millrace list shows the jobs.` : message,
    );
  };
  const explain = (error: unknown): MillraceError => {
    if (error instanceof SyntaxError) return notMillrace('did not answer in JSON');
    const code = errorCode(error);
    if (code) return refusal(code, messageOf(error));
    const cause = (error as Error).cause ?? error;
    const fix = /CERT|SIGNATURE/.test(errorCode(cause) ?? '')
      ? "To trust the server's certificate, set NODE_EXTRA_CA_CERTS to its file."
      : 'Start the server with millrace serve, or set --url or MILLRACE_URL.';
    return new MillraceError('UNREACHABLE', `Cannot reach ${url}: ${messageOf(cause).trim()}. ${fix}`);
  };
  return {
    client: createClient({ url, token }),
    dashboardOf: ({ id, appInfo: { sparkUiUrl } }) =>
      sparkUiUrl?.endsWith(`/ui/batch/${id}`) ? sparkUiUrl : `${url}/ui/batch/${id}`,
    explain,
    async call(pending) {
      const { data, error, response } = await pending.catch((fault: unknown) => {
        throw explain(fault);
      });
      if (response.ok && data !== undefined) return data;
      throw error?.msg ? refusal(error.code, error.msg) : notMillrace(`answered ${response.status}`);
    },
  };
}
