import { pino } from 'pino';
import { installedPath } from '../engine/installation.js';
import { confKey } from '../engine/settings.js';
import { isRemote } from '../engine/storage/location.js';
import { isInside } from '../jobs/bundles/locate.js';
import { type Server, type ServerSettings, startServer } from '../server/server.js';
import { quoteForShell } from './output.js';
import { resolveServeSettings, type ServeFlags } from './serve-settings.js';
import { onStopSignals } from './signals.js';

/** Commands that work as printed. The token appears only as its variable. */
function welcome({ url, needsToken }: Server, { bundleDirs, requiresRequestedBy }: ServerSettings): string {
  const base = url.replace('//0.0.0.0', '//127.0.0.1').replace('//[::]', '//[::1]');
  const lines = [`Millrace is listening on ${url}`, `The dashboard is at ${base}/ui`];
  const file = installedPath('examples/word-count.ts');
  if (bundleDirs.some((dir) => !isRemote(dir) && isInside(dir, file))) {
    const body = JSON.stringify({
      name: 'words',
      file: 'examples/word-count.ts',
      className: 'WordCount',
      args: [installedPath('examples/data')],
      conf: { [confKey('resetCheckpoint')]: true },
    });
    const headers = [
      needsToken && '-H "Authorization: Bearer $MILLRACE_TOKEN"',
      requiresRequestedBy && "-H 'X-Requested-By: curl'",
    ];
    const curl = ['curl -s', ...headers.filter(Boolean)].join(' ');
    lines.push(
      '',
      'Count the words in some files, and see the output:',
      '',
      `  ${curl} ${base}/batches -d ${quoteForShell(body)} && sleep 3 && echo && ${curl} ${base}/batches/words/log.txt`,
      '',
      'Stop it gracefully:',
      '',
      `  ${curl} -X DELETE ${base}/batches/words`,
    );
  }
  return `${lines.join('\n')}\n\n`;
}

export async function serve(flags: ServeFlags): Promise<void> {
  const settings = resolveServeSettings(flags, process.env);
  delete process.env.MILLRACE_TOKEN;
  const logger = pino(
    { base: undefined, timestamp: pino.stdTimeFunctions.isoTime },
    pino.destination({ dest: 2, sync: true }).on('error', () => undefined),
  );
  const server = await startServer(settings, logger);
  await new Promise<void>((resolve) => {
    onStopSignals(resolve, () => server.hurry());
    process.stdout.on('error', () => undefined).write(welcome(server, settings));
  });
  logger.info('Draining jobs. Signal again to kill them.');
  await server.close();
}
