import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { scratch } from './scratch.js';

export const STANDALONE = 'spark://127.0.0.1:7077';

/** It tells the cluster below how it was called, and prints the answer. In client mode it runs the file as JavaScript. */
const scriptFor = (url) => `#!${process.execPath}
const fs = require('node:fs');
const args = process.argv.slice(2);
const path = args.includes('--properties-file') && args[args.indexOf('--properties-file') + 1];
const properties = path && { text: fs.readFileSync(path, 'utf8'), mode: fs.statSync(path).mode & 0o777 };
(async () => {
  const body = JSON.stringify({ args, properties, pid: process.pid, env: process.env });
  const { code } = await (await fetch('${url}/spark-submit', { method: 'POST', body })).json();
  await eval('(async () => {' + (code ?? fs.readFileSync(args.find((arg) => /^\\/.*\\.(jar|py)$/.test(arg)), 'utf8')) + '})()');
})();
`;

const say = (line) => `console.error(${JSON.stringify(line)});`;

/** A Spark home with a scripted `spark-submit`, and a web interface that answers as a standalone master and as YARN. */
export async function scriptedSpark() {
  const spark = {
    calls: [],
    drivers: [],
    apps: [],
    driverLog: { stdout: '', stderr: '' },
    isWebDown: false,
    haState: 'ACTIVE',
    ignoresKills: false,
    /** Awaited between the cluster's taking a submission and `spark-submit`'s hearing of it. */
    delay: undefined,
    /** What `spark-submit` does in place of submitting, and what it does afterwards. */
    instead: undefined,
    afterwards: '',
  };

  async function submit(call) {
    const { args } = call;
    if (args.includes('org.apache.spark.deploy.Client')) {
      const driver = spark.drivers.find(({ id }) => id === args.at(-1));
      if (spark.ignoresKills) return '';
      driver.state = 'KILLED';
      return say(`INFO ClientEndpoint: State of ${driver.id} is KILLED`);
    }
    spark.calls.push(call);
    if (spark.instead) return spark.instead;
    const number = spark.calls.length;
    const tags = args.find((arg) => arg.startsWith('spark.yarn.tags='))?.split(/[=,]/);
    if (tags) {
      const id = `application_1_${number}`;
      const links = {
        trackingUrl: `http://rm.invalid/proxy/${id}/`,
        amContainerLogs: 'http://nm.invalid/logs',
      };
      spark.apps.push({
        id,
        tags,
        state: 'ACCEPTED',
        finalStatus: 'UNDEFINED',
        startedTime: number,
        ...links,
      });
    }
    if (args.includes('client')) return undefined;
    if (!tags) spark.drivers.push({ id: `driver-${number}`, state: 'SUBMITTED', worker: 'w' });
    await spark.delay;
    return tags
      ? ''
      : say(`INFO ClientEndpoint: Driver successfully submitted as driver-${number}`) + spark.afterwards;
  }

  async function answer({ pathname, searchParams: query }, body) {
    if (pathname === '/spark-submit') return { code: await submit(JSON.parse(body)) };
    if (spark.isWebDown) return undefined;
    if (pathname === '/json/') {
      const workers = [{ id: 'w', webuiaddress: url }];
      return {
        url: STANDALONE,
        status: 'ALIVE',
        workers,
        activedrivers: spark.drivers,
        completeddrivers: [],
      };
    }
    if (pathname === '/log') {
      const [log, offset] = [Buffer.from(spark.driverLog[query.get('logType')]), Number(query.get('offset'))];
      return `==== Bytes ${offset}-${log.length} of ${log.length} of /worker/log ====\n${log.subarray(offset)}`;
    }
    if (pathname.endsWith('/info')) return { clusterInfo: { haState: spark.haState } };
    const killed = spark.apps.find(({ id }) => pathname.endsWith(`/${id}/state`));
    if (killed) return spark.ignoresKills ? {} : Object.assign(killed, JSON.parse(body));
    const app = spark.apps.filter(({ tags }) => tags.includes(query.get('applicationTags')));
    return { apps: app.length > 0 ? { app } : {} };
  }

  const server = createServer(async (request, reply) => {
    const content = await answer(new URL(request.url, url), await text(request));
    reply.writeHead(content ? 200 : 503).end(typeof content === 'object' ? JSON.stringify(content) : content);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const home = scratch();
  chmodSync(home.write('bin/spark-submit', scriptFor(url)), 0o755);
  /** For `millrace serve`. */
  const flags = (sparkMaster = STANDALONE, sparkDeployMode = 'client') => ({
    sparkHome: home.root,
    sparkMaster,
    sparkDeployMode,
    sparkWebUrl: url,
  });
  return Object.assign(spark, { home, url, flags });
}

/** Flags as a command line has them. */
export function argsOf(flags) {
  return Object.entries(flags).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
    value,
  ]);
}
