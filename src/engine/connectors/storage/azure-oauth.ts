import { refusal } from '../faults.js';
import type { OAuthClient } from './azure-access.js';
import { isBusyStatus, STALL_MS } from './object-store.js';

const RESOURCE = 'https://storage.azure.com/';

interface TokenReply {
  access_token?: string;
  expires_in?: number | string;
  error_description?: string;
}

/** A service principal's token, by the grant `client_credentials`. The SDK keeps it, and asks again before it expires. */
export async function requestToken({
  id,
  secret,
  endpoint,
}: OAuthClient): Promise<{ token: string; expiresOnTimestamp: number }> {
  const audience: Record<string, string> = endpoint.includes('/v2.0/')
    ? { scope: `${RESOURCE}.default` }
    : { resource: RESOURCE };
  const reply = await fetch(endpoint, {
    method: 'POST',
    body: new URLSearchParams({
      grant_type: 'client_credentials',
      client_id: id,
      client_secret: secret,
      ...audience,
    }),
    redirect: 'error',
    signal: AbortSignal.timeout(STALL_MS),
  }).catch((error: Error) => {
    throw error.cause ?? error;
  });
  const text = await reply.text();
  const {
    access_token: token,
    expires_in: seconds,
    error_description: reason,
  }: TokenReply = text.startsWith('{') ? JSON.parse(text) : {};
  if (token) return { token, expiresOnTimestamp: Date.now() + Number(seconds ?? 0) * 1000 };
  const what = `${endpoint} gave no token`;
  if (isBusyStatus(reply.status)) throw Object.assign(new Error(what), { statusCode: reply.status });
  const fix = 'Check spark.hadoop.fs.azure.account.oauth2.client.id, secret and endpoint';
  throw refusal(what, reason?.split(/\r?\n/)[0] ?? `status ${reply.status}`, fix, [secret]);
}
