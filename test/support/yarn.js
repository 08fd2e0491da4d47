import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { freePorts, startService } from './services.js';
import { QUICK_JVM } from './spark.js';
import { javaClassPath, systemTool } from './tools.js';

const ADDRESSES = [
  ...['webapp.', '', 'scheduler.', 'resource-tracker.', 'admin.'].map((name) => `resourcemanager.${name}`),
  ...['webapp.', '', 'localizer.'].map((name) => `nodemanager.${name}`),
];

function writeSite(path, prefix, properties) {
  const entries = Object.entries(properties).map(
    ([name, value]) => `<property><name>${prefix}${name}</name><value>${value}</value></property>`,
  );
  writeFileSync(path, `<configuration>${entries.join('\n')}</configuration>`);
}

/**
 * A ResourceManager and a NodeManager on loopback, with the queues `default` and `etl`. `env` leads Spark to them.
 * Each has its own JVM: in one, as MiniYARNCluster has them, the NodeManager's REST API replaces the other's. End with `close`.
 */
export async function startYarn() {
  const dir = mkdtempSync(join(tmpdir(), 'millrace-yarn-'));
  const ports = await freePorts(ADDRESSES.length);
  writeSite(join(dir, 'yarn-site.xml'), 'yarn.', {
    ...Object.fromEntries(ADDRESSES.map((name, at) => [`${name}address`, `127.0.0.1:${ports[at]}`])),
    'nodemanager.local-dirs': join(dir, 'local'),
    'nodemanager.log-dirs': join(dir, 'logs'),
    'nodemanager.hostname': '127.0.0.1',
    'nodemanager.bind-host': '127.0.0.1',
    'nodemanager.disk-health-checker.enable': false,
    'nodemanager.container-monitor.enabled': false,
    'resourcemanager.am.max-attempts': 1,
  });
  writeSite(join(dir, 'capacity-scheduler.xml'), 'yarn.scheduler.capacity.', {
    'maximum-am-resource-percent': 1,
    'root.queues': 'default,etl',
    'root.default.capacity': 10,
    'root.etl.capacity': 90,
  });
  const java = systemTool('java', 'default-jdk-headless');
  const env = { JAVA_HOME: dirname(dirname(realpathSync(java))), HADOOP_CONF_DIR: dir };
  const classPath = [dir, await javaClassPath('yarn')].join(delimiter);
  const flags = ['-Xmx256m', ...QUICK_JVM.split(' '), '--add-opens=java.base/java.lang=ALL-UNNAMED'];
  const daemon = (name, isReady) =>
    startService(
      java,
      [...flags, `-Djava.io.tmpdir=${dir}`, '-cp', classPath, `org.apache.hadoop.yarn.server.${name}`],
      {
        cwd: dir,
        env,
        isReady,
      },
    );
  const api = `http://127.0.0.1:${ports[0]}/ws/v1/cluster`;
  const headers = { accept: 'application/json', 'content-type': 'application/json' };
  const get = async (path) => (await fetch(api + path, { headers })).json();
  const manager = await daemon('resourcemanager.ResourceManager', () => get('/info'));
  const hasNode = async () => (await get('/metrics')).clusterMetrics.activeNodes > 0;
  const node = await daemon('nodemanager.NodeManager', hasNode).catch(async (error) => {
    await manager.stop();
    throw error;
  });
  return {
    dir,
    env,
    apps: async () => (await get('/apps')).apps?.app ?? [],
    kill: (id) =>
      fetch(`${api}/apps/${id}/state?user.name=operator`, {
        method: 'PUT',
        headers,
        body: '{"state":"KILLED"}',
      }),
    async close() {
      // Only a NodeManager that is asked to stop ends its containers.
      await node.stop('SIGTERM');
      await manager.stop();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
