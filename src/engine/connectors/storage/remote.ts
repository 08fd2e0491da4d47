import { systemClock } from '../../clock.js';
import { errorCode, MillraceError, messageOf } from '../../errors.js';
import { logToStderr } from '../../log.js';
import { confKey, type EngineSettings } from '../../settings.js';
import { type RemoteLocation, type Service, urlOf } from '../../storage/location.js';
import { withRetries } from '../../tasks/retry.js';
import { outage, refusal } from '../faults.js';
import type { ObjectStore, Page, StoredObject } from './object-store.js';

/** How to reach remote storage. */
export interface Reach {
  readonly settings: EngineSettings;
  /** Whether the service is known to be there, so that silence is an outage and not a wrong address. */
  readonly mayBeAway: boolean;
  readonly log?: (message: string) => void;
}

type Connect = (location: RemoteLocation, settings: EngineSettings) => Promise<ObjectStore>;

const CONNECT: Record<Service, Connect> = {
  s3: async (...given) => (await import('./s3.js')).connectS3(...given),
  azure: async (...given) => (await import('./azure.js')).connectAzure(...given),
  hdfs: async (...given) => (await import('./hdfs.js')).connectHdfs(...given),
};

const UNTRUSTED = /CERT|UNABLE_TO_VERIFY/;
const TRUST_FIX =
  "Set NODE_EXTRA_CA_CERTS to the authority that signed the service's certificate, and use a name that is in it";

/** A job's thread has one client for each bucket, and so keeps its connections. */
const stores = new WeakMap<EngineSettings, Map<string, Promise<ObjectStore>>>();

function storeAt(location: RemoteLocation, settings: EngineSettings): Promise<ObjectStore> {
  const known = stores.get(settings) ?? new Map<string, Promise<ObjectStore>>();
  const root = urlOf(location, '');
  const store = known.get(root) ?? CONNECT[location.service](location, settings);
  stores.set(settings, known.set(root, store));
  return store;
}

/** A store whose calls outlast an outage. What they throw is final, so that no caller waits all over again. */
export class Remote {
  #mayBeAway: boolean;
  /** After that, each call gets one try, so that a failed job lets go quickly. */
  #hasGivenUp = false;

  constructor(
    readonly location: RemoteLocation,
    private readonly reach: Reach,
  ) {
    this.#mayBeAway = reach.mayBeAway;
  }

  get store(): Promise<ObjectStore> {
    return storeAt(this.location, this.reach.settings);
  }

  urlOf(key: string): string {
    return urlOf(this.location, key);
  }

  /** All pages. */
  async list(folder: string, namePrefix = ''): Promise<Omit<Page, 'next'>> {
    const pages: Page[] = [];
    do {
      const next = pages.at(-1)?.next;
      pages.push(await this.call('list', folder, (store) => store.list(folder, namePrefix, next)));
    } while (pages.at(-1)?.next !== undefined);
    // Tools mark a folder with an empty object whose key ends in a slash.
    const hasName = (key: string): boolean => key !== '' && !key.endsWith('/');
    return {
      files: pages.flatMap(({ files }) => files).filter(({ key }) => hasName(key)),
      folders: pages.flatMap(({ folders }) => folders).filter((key) => hasName(key) && key !== folder),
    };
  }

  stat(key: string): Promise<StoredObject | undefined> {
    return this.call('read', key, (store) => store.stat(key));
  }

  /** Gives nothing if the file no longer has these bytes. */
  readRange(
    object: Pick<StoredObject, 'key' | 'etag'>,
    start: number,
    end: number,
  ): Promise<Buffer | undefined> {
    return this.call('read', object.key, async (store) => {
      const bytes = await store.readRange(object, start, end);
      if (!bytes || bytes.length === end - start) return bytes;
      throw new Error(`the reply has ${bytes.length} bytes, and not the ${end - start} that were asked for`);
    });
  }

  /** `work` must be safe to repeat. */
  async call<Result>(
    verb: string,
    key: string,
    work: (store: ObjectStore) => Promise<Result>,
  ): Promise<Result> {
    const store = await this.store;
    const { settings, log = logToStderr } = this.reach;
    // By the clock, since a try that stalls takes longer than all the pauses.
    const deadlineMs = this.#hasGivenUp ? 0 : systemClock.nowMs() + settings.connectionRetryMs;
    const tryOnce = (): Promise<Result> =>
      work(store).catch((error: unknown) => {
        const fault = this.#sort(store, error, `Cannot ${verb} ${this.urlOf(key)}`);
        throw systemClock.nowMs() < deadlineMs ? fault : this.#giveUp(fault);
      });
    const result = await withRetries({ settings, clock: systemClock, log }, tryOnce).catch(
      (fault: unknown) => {
        throw this.#giveUp(fault);
      },
    );
    this.#mayBeAway = true;
    this.#hasGivenUp = false;
    return result;
  }

  #sort(store: ObjectStore, error: unknown, what: string): Error {
    if (error instanceof MillraceError) return error;
    const { kind, cause, fix } = store.diagnose(error);
    if (UNTRUSTED.test(errorCode(error) ?? '')) return refusal(what, cause, TRUST_FIX, store.secrets);
    const mayPass = kind === 'busy' || (kind === 'silent' && this.#mayBeAway);
    return mayPass ? outage(what, cause, store.secrets) : refusal(what, cause, fix, store.secrets);
  }

  #giveUp(fault: unknown): MillraceError {
    if (fault instanceof MillraceError) return fault;
    this.#hasGivenUp = true;
    const fix = `Try again when the service is back. A job waits for ${confKey('connectionRetryMs')}.`;
    return new MillraceError('STORAGE_UNAVAILABLE', `${messageOf(fault).replace(/\.$/, '')}. ${fix}`);
  }
}
