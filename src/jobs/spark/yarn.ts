import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { hadoopUserName } from '../../engine/storage/hadoop-user.js';
import { ask, askAny, type Cluster, type Ending, type Report } from './cluster.js';

const applicationSchema = z.object({
  id: z.string(),
  state: z.string(),
  finalStatus: z.string(),
  startedTime: z.number(),
  diagnostics: z.string().nullish(),
  trackingUrl: z.string().nullish(),
  amContainerLogs: z.string().nullish(),
});
const listSchema = z.object({ apps: z.object({ app: z.array(applicationSchema).optional() }).nullable() });
const infoSchema = z.object({ clusterInfo: z.object({ haState: z.string() }) });

type Application = z.infer<typeof applicationSchema>;

const MAX_DIAGNOSTICS_LENGTH = 8192;
/** The second is for a ResourceManager with its CSRF filter on. */
const HEADERS = {
  accept: 'application/json',
  'x-xsrf-header': 'millrace',
  'content-type': 'application/json',
};

export function yarnTagOf(jobKey: string): string {
  return `millrace-${jobKey}`;
}

/** FINISHED says only that the application signed off. How it went is in the final status. */
function endingOf({ id, state, finalStatus, diagnostics }: Application): Ending | undefined {
  if (!['FINISHED', 'FAILED', 'KILLED'].includes(state)) return undefined;
  const status = state === 'FINISHED' ? finalStatus : state;
  return {
    state: status === 'SUCCEEDED' ? 'succeeded' : status === 'KILLED' ? 'killed' : 'failed',
    reason: `YARN reports ${id} as ${status}. ${diagnostics?.slice(0, MAX_DIAGNOSTICS_LENGTH) ?? ''}`.trim(),
  };
}

/** The ResourceManager's REST API. */
export class Yarn implements Cluster {
  readonly findsByTag = true;

  constructor(
    private readonly webUrls: readonly string[],
    private readonly jobKey: string,
    private readonly signal: AbortSignal,
  ) {}

  /** A driver in client mode may start several applications, one after another. The newest counts. */
  async report(): Promise<Report | undefined> {
    const apps = await askAny(this.webUrls, (url) => this.listAt(url));
    const newest = apps.sort((a, b) => b.startedTime - a.startedTime)[0];
    return (
      newest && {
        submissionId: newest.id,
        appId: newest.id,
        uiUrl: newest.trackingUrl || undefined,
        driverLogUrl: newest.amContainerLogs || undefined,
        isRunning: newest.state === 'RUNNING',
        ending: endingOf(newest),
      }
    );
  }

  async kill(appId: string): Promise<void> {
    const init = { method: 'PUT', body: JSON.stringify({ state: 'KILLED' }) };
    await askAny(this.webUrls, (url) => this.call(url, `/apps/${encodeURIComponent(appId)}/state`, {}, init));
  }

  private async listAt(url: string): Promise<Application[]> {
    const list = await this.call(url, '/apps', { applicationTags: yarnTagOf(this.jobKey) });
    const apps = listSchema.parse(JSON.parse(list)).apps?.app ?? [];
    if (apps.length > 0) return apps;
    // One that is starting may not have recovered its applications yet.
    const { haState } = infoSchema.parse(JSON.parse(await this.call(url, '/info', {}))).clusterInfo;
    if (haState !== 'ACTIVE') throw new Error(`it is ${haState}`);
    return [];
  }

  private call(
    url: string,
    path: string,
    query: Record<string, string>,
    init: RequestInit = {},
  ): Promise<string> {
    const search = new URLSearchParams({ ...query, 'user.name': hadoopUserName() });
    return ask(`${url}/ws/v1/cluster${path}?${search}`, this.signal, { ...init, headers: HEADERS });
  }
}

function readSite(dir: string): Map<string, string> {
  const xml = readFileSync(join(dir, 'yarn-site.xml'), 'utf8').replace(/<!--.*?-->/gs, '');
  const textOf = (tag: string, within: string): string =>
    new RegExp(`<${tag}>(.*?)</${tag}>`, 's').exec(within)?.[1]?.trim() ?? '';
  const properties = xml.match(/<property\b.*?<\/property>/gs) ?? [];
  return new Map(properties.map((property) => [textOf('name', property), textOf('value', property)]));
}

/** The web addresses of the ResourceManagers in the yarn-site.xml that Spark will read, if it names any. */
export function resourceManagerUrls(env: NodeJS.ProcessEnv): string[] {
  for (const dir of [env.HADOOP_CONF_DIR, env.YARN_CONF_DIR]) {
    let site: Map<string, string>;
    try {
      site = readSite(dir as string);
    } catch {
      continue;
    }
    const get = (key: string): string | undefined =>
      site
        .get(`yarn.resourcemanager.${key}`)
        ?.replace(/\$\{(.+?)\}/g, (whole, name) => site.get(name) ?? whole);
    const [scheme, key, port] =
      site.get('yarn.http.policy') === 'HTTPS_ONLY'
        ? ['https', 'webapp.https.address', 8090]
        : ['http', 'webapp.address', 8088];
    const ids = get('ha.enabled') === 'true' ? get('ha.rm-ids')?.split(',') : undefined;
    return (ids?.map((id) => `.${id.trim()}`) ?? ['']).flatMap((suffix) => {
      const host = get(`hostname${suffix}`);
      const address = get(`${key}${suffix}`) ?? (host && `${host}:${port}`);
      return address ? [`${scheme}://${address}`] : [];
    });
  }
  return [];
}
