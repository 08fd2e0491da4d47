import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { MillraceError } from '../engine/errors.js';
import { invalidSetting } from '../engine/units.js';
import { clusterKindOf, type SparkSettings } from '../jobs/spark/settings.js';
import { defaultMasterUrls } from '../jobs/spark/standalone.js';
import { sparkSubmitIn } from '../jobs/spark/submit-files.js';
import { resourceManagerUrls } from '../jobs/spark/yarn.js';

/** A value, after where it came from. */
type Given = [subject: string, text: string];

const MASTER =
  /^(?:yarn|local(?:-cluster)?(?:\[[\d*, ]+\])?|spark:\/\/[^\s,/]+:\d+(?:,[^\s,/]+:\d+)*|k8s:\/\/\S+)$/;

export function resolveSparkSettings(
  given: { home: Given; master: Given; deployMode: Given; webUrls: string[]; deniedKeys: string[] },
  env: NodeJS.ProcessEnv,
): SparkSettings | undefined {
  const [[, home], [, master], [, deployMode]] = [given.home, given.master, given.deployMode];
  if (deployMode !== 'client' && deployMode !== 'cluster')
    throw invalidSetting(...given.deployMode, 'client or cluster');
  if (!home && !master) return undefined;
  if (!home || !master)
    throw new MillraceError(
      'INVALID_SETTING',
      'Spark needs its folder and a master. Give both --spark-home and --spark-master.',
    );
  if (!existsSync(sparkSubmitIn(home)))
    throw invalidSetting(...given.home, 'the folder that holds bin/spark-submit');
  if (!MASTER.test(master))
    throw invalidSetting(...given.master, 'spark://host:7077, yarn, local[*] or k8s://URL');
  const kind = clusterKindOf(master);
  if (deployMode === 'cluster' && kind === 'other')
    throw invalidSetting(
      ...given.deployMode,
      'client, since a driver can be followed only on standalone and YARN',
    );
  const defaults = {
    standalone: () => defaultMasterUrls(master),
    yarn: () => resourceManagerUrls(env),
    other: () => [],
  };
  const webUrls = given.webUrls.length > 0 ? given.webUrls : defaults[kind]();
  if (deployMode === 'cluster' && webUrls.length === 0) {
    throw new MillraceError(
      'INVALID_SETTING',
      'Cluster mode needs the web address of the ResourceManager. Set HADOOP_CONF_DIR to the folder of a yarn-site.xml that has it, or give --spark-web-url.',
    );
  }
  return {
    home: resolve(home),
    master,
    deployMode,
    webUrls,
    deniedKeys: given.deniedKeys.map((key) => key.trim()),
  };
}
