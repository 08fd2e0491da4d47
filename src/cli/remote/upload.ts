import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { formatBytes } from '../../engine/units.js';
import { pack } from '../../jobs/bundles/compile.js';
import { kindOf, locateLocalBundle } from '../../jobs/bundles/locate.js';
import { isApplication } from '../../jobs/spark/settings.js';
import { printable } from '../output.js';
import type { Connection } from './connection.js';

const CHUNK_BYTES = 256 * 1024;
const BAR_WIDTH = 24;

/** A source file goes with all that it imports, and anything else as it is. */
async function bundleOf(file: string): Promise<{ name: string; bytes: Uint8Array }> {
  const path = await locateLocalBundle(file);
  if (isApplication(path) || kindOf(path) !== 'module')
    return { name: basename(path), bytes: await readFile(path) };
  return { name: basename(path).replace(/\.\w+$/, '.mjs'), bytes: await pack(path) };
}

/** Gives out the bytes as the connection takes them, and says how far it has got. */
function metered(bytes: Uint8Array, onShare: (share: number) => void): ReadableStream<Uint8Array> {
  let sent = 0;
  return new ReadableStream({
    pull(controller) {
      onShare(Math.min(1, sent / bytes.length));
      if (sent >= bytes.length) return controller.close();
      controller.enqueue(bytes.subarray(sent, sent + CHUNK_BYTES));
      sent += CHUNK_BYTES;
    },
  });
}

function drawBar(label: string, share: number): void {
  const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  process.stderr.write(`\rUploading ${label} [${bar}] ${Math.floor(share * 100)}%`);
}

/** Resolves to what a request gives as `file`. */
export async function upload({ client, call }: Connection, file: string): Promise<string> {
  const { name, bytes } = await bundleOf(file);
  // A wrong address or token shows now, and not as a broken upload.
  await call(client.GET('/version'));
  const form = new FormData();
  form.set('file', new Blob([bytes]), name);
  const encoded = new Response(form);
  const body = new Uint8Array(await encoded.arrayBuffer());
  const label = `${printable(basename(file))} (${formatBytes(bytes.length)})`;
  const { isTTY } = process.stderr;
  const reply = await call(
    client.POST('/bundles', {
      body: metered(body, (share) => isTTY && drawBar(label, share)) as never,
      bodySerializer: (stream) => stream,
      headers: { 'content-type': encoded.headers.get('content-type'), 'content-length': body.length },
      duplex: 'half',
    }),
  ).finally(() => isTTY && process.stderr.write('\r\x1b[K'));
  process.stderr.write(`Uploaded ${label}.\n`);
  return reply.file;
}
