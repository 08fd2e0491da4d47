import { Receiver, Seconds, StateSpec } from 'millrace';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { seededRandom } from '../support/random.js';
import { scratch } from '../support/scratch.js';
import { add, openContext, subtract } from '../support/stream.js';

// A job over a growing file and a broker, with windows, state and timers. A step is the moment before
// or after anything that outlives the process. A crash freezes the process there, and a new one starts.

const TICKS = 7;
export const FED_TICKS = 5;
const EVENTS_PER_FEED = 4;
export const TOTAL_EVENTS = 2 * FED_TICKS * EVENTS_PER_FEED;

const frozen = new Promise(() => undefined);
export const processes = {
  self: () => ({ machine: 'simulated', pid: 1, processStart: null }),
  statusOf: () => 'dead',
};

/** What survives a crash. */
class World {
  folder = scratch();
  disk = new MemoryStorage();
  messages = [];
  /** The broker has dropped the messages before this. */
  acknowledged = 0;
  fedTicks = 0;
  /** The newest tick whose plan the engine has logged. */
  plannedTick = 0;
  /** By output and batch id. The first write stands, as in a sink that records its batches. */
  written = {};
  steps = [];

  constructor(seed) {
    this.random = seededRandom(seed);
    this.folder.write('events', '');
  }

  feedUpTo(tick) {
    const events = (source) =>
      Array.from(
        { length: EVENTS_PER_FEED },
        (_, at) => `${'abcde'[Math.floor(this.random() * 5)]} ${source}-${this.fedTicks}-${at}`,
      );
    for (; this.fedTicks < Math.min(tick, FED_TICKS); this.fedTicks++) {
      this.folder.append('events', `${events('file').join('\n')}\n`);
      this.messages.push(...events('broker'));
    }
  }
}

/** One process, from its start to its end or its crash. */
export class Life {
  isDead = false;
  crashed = new Promise((resolve) => {
    this.onCrash = resolve;
  });
  /** Run at the crash, for what had not reached the disk. */
  losses = [];
  unwritten = [];

  constructor(world, options) {
    Object.assign(this, { world, options });
  }

  async step(name, onCrash) {
    if (this.isDead) await frozen;
    if (!this.options.shouldCrash(this.world.steps.push(name) - 1)) return;
    this.isDead = true;
    await onCrash?.();
    for (const lose of this.losses) await lose();
    this.onCrash(false);
    await frozen;
  }

  async effect(name, apply, tear) {
    await this.step(`before ${name}`, tear);
    const result = await apply();
    await this.step(`after ${name}`);
    return result;
  }

  storage() {
    const { disk } = this.world;
    const { isDiskRough, sabotage, roughness } = this.options;
    const isLostAtCrash = async (path) =>
      sabotage === 'plan is not durable'
        ? /^plans\/0*[1-9]/.test(path) && !(await disk.read(path.replace('plans', 'commits')))
        : sabotage === 'acknowledged before durable' && path.startsWith('received/');
    return {
      locate: (path) => disk.locate(path),
      list: (folder) => (this.isDead ? frozen : disk.list(folder)),
      read: (path) => (this.isDead ? frozen : disk.read(path)),
      put: (path, bytes) => this.effect(`write ${path}`, () => disk.put(path, bytes)),
      putIfAbsent: (path, bytes) => {
        const write = () => {
          if (path.startsWith('plans/')) this.world.plannedTick = Number(path.slice('plans/'.length)) + 1;
          this.losses.push(async () => (await isLostAtCrash(path)) && disk.delete(path));
          return disk.putIfAbsent(path, bytes);
        };
        const mayTear = isDiskRough && !path.startsWith('layouts/');
        const tear = () =>
          mayTear && disk.putIfAbsent(path, bytes.subarray(0, Math.floor(roughness() * bytes.length)));
        return this.effect(`write ${path}`, write, tear);
      },
      delete: async (path) => {
        const bytes = await disk.read(path);
        if (isDiskRough && bytes && roughness() < 0.3) this.losses.push(() => disk.putIfAbsent(path, bytes));
        return this.effect(`delete ${path}`, () => disk.delete(path));
      },
    };
  }

  receiver() {
    const life = this;
    const { world } = this;
    return new (class extends Receiver {
      onStart(cursor = 0) {
        this.next = Math.max(cursor, world.acknowledged);
      }

      async catchUp() {
        const end = world.messages.length;
        if (this.next === end) return;
        await this.storeAll(world.messages.slice(this.next, end), { cursor: end });
        this.next = end;
        if (life.options.isLogged) await life.effect('acknowledge', () => (world.acknowledged = end));
      }
    })();
  }

  output(name, stream) {
    this.world.written[name] ??= new Map();
    const written = this.world.written[name];
    stream.foreachRDD(async (rdd, timeMs, { batchId }) => {
      const batch = [timeMs, await rdd.collect()];
      const write = () =>
        this.effect(`output/${name}`, () => written.has(batchId) || written.set(batchId, batch));
      if (this.options.sabotage === 'committed before the output is written') this.unwritten.push(write);
      else await write();
    });
  }

  define(ssc, receiver) {
    const events = ssc.textFileStream(this.world.folder.root).union(ssc.receiverStream(receiver));
    const ones = events.map((event) => [event[0], 1]);
    const visits = StateSpec.function((key, _one, state) =>
      state.isTimingOut() ? [key, state.get()] : state.update((state.getOption() ?? 0) + 1),
    );
    this.output('events', events);
    this.output('window', events.window(Seconds(3), Seconds(2)));
    this.output(
      'counts',
      ones.reduceByKeyAndWindow(add, subtract, Seconds(2)).union(ones.reduceByKeyAndWindow(add, Seconds(3))),
    );
    this.output('sessions', ones.mapWithState(visits.timeout(Seconds(1))));
    this.output(
      'totals',
      ones.updateStateByKey((values, total = 0) => values.reduce(add, total)),
    );
  }

  async run(lanes) {
    const { world } = this;
    const { plannedTick } = world;
    const conf = { 'spark.streaming.receiver.writeAheadLog.enable': String(this.options.isLogged) };
    const job = openContext({ storage: this.storage(), nowMs: plannedTick * 1000, lanes, processes, conf });
    const receiver = this.receiver();
    this.define(job.ssc, receiver);
    // Input goes on arriving while the job is down, and must not slip into a batch that is replayed.
    world.feedUpTo(plannedTick + 1);
    await job.ssc.start();
    const commits = (await world.disk.list('commits')).map(Number);
    if (plannedTick > 0 && !commits.includes(plannedTick - 1)) await job.committed(plannedTick * 1000);
    for (let tick = plannedTick + 1; tick <= TICKS; tick++) {
      world.feedUpTo(tick);
      await receiver.catchUp();
      await job.tick();
      for (const write of this.unwritten.splice(0)) await write();
    }
    await job.halt();
    return true;
  }
}

export async function simulate({
  seed,
  shouldCrash = () => false,
  isLogged = true,
  isDiskRough = false,
  sabotage = undefined,
  LifeKind = Life,
}) {
  const world = new World(seed);
  const options = { shouldCrash, isLogged, isDiskRough, sabotage, roughness: seededRandom(seed + 1) };
  for (let crashes = 0; ; crashes++) {
    const life = new LifeKind(world, options);
    const isDone = await Promise.race([life.run(1 + (crashes % 3)), life.crashed]).catch((error) => {
      if (!sabotage) throw error;
      return true;
    });
    const output = Object.fromEntries(
      Object.entries(world.written).map(([name, batches]) => [name, [...batches.values()]]),
    );
    if (isDone) return { output, crashes, steps: world.steps };
  }
}
