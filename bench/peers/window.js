import { keysOf, PARTS } from './jobs/window-events.js';
import { Measure } from './report.js';
import { withTrial } from './trial.js';

const SLIDES = 600;
const SHORT_SLIDES = 60;
/** Each spans two of the checkpoints that Spark makes of a window. */
const SLIDES_PER_SAMPLE = 20;
const SAMPLES = 5;
const WARM_SLIDES = 200;
/** No slower, as far as an unsteady machine can tell. */
const LEVEL = ['≥', 0.85];
const SHOWN_SUFFIX = '000';

function countsIn(firstSlide, endSlide) {
  const counts = new Map();
  for (let slide = firstSlide; slide < endSlide; slide++) {
    for (let part = 0; part < PARTS; part++) {
      for (const key of keysOf(slide, part))
        if (key.endsWith(SHOWN_SUFFIX)) counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  }
  return counts;
}

/** Fills a window, and resolves to the slides a second in each of some stretches. */
function timeSlides(
  bench,
  name,
  workload,
  slides,
  { samples = SAMPLES, slidesPerSample = SLIDES_PER_SAMPLE } = {},
) {
  const triggerMs = name.startsWith('Spark') ? 1000 : 1;
  const endSlide = Math.max(WARM_SLIDES, slides) + samples * slidesPerSample;
  return withTrial(
    bench,
    name,
    { workload, triggerMs, shownSuffix: SHOWN_SUFFIX, detail: slides },
    async (trial) => {
      await trial.start();
      const { rows } = await trial.committed((_, slide) => slide === endSlide - 1);
      trial.results.table = new Map(rows.filter(([, count]) => count > 0));
      trial.results.assertEqual(countsIn(endSlide - slides, endSlide), name);
      const timeAt = (sample) => trial.results.commits[endSlide - 1 - sample * slidesPerSample].timeMs;
      return Array.from(
        { length: samples },
        (_, at) => (1000 * slidesPerSample) / (timeAt(at) - timeAt(at + 1)),
      );
    },
  );
}

/** Structured Streaming would put each event into 600 windows, so Spark's side is its DStreams. */
export async function window(bench) {
  const rate = new Measure('A 10-minute window', 'slides/s');
  const run = async (label, name, ...rest) => {
    if (bench.systems.has(name)) rate.add(label, ...(await timeSlides(bench, name, ...rest)));
  };
  const ours = 'Millrace DStreams';
  // Once in each length of its window, this form goes over all of it, so a stretch has to be that long.
  const whole = { samples: 1, slidesPerSample: SLIDES };
  for (let round = 0; round < bench.rounds; round++) {
    await run(ours, ours, 'window', SLIDES);
    await run('1 minute', ours, 'window', SHORT_SLIDES);
    // Spark takes minutes to fill its window, so it does that once, in the middle.
    if (round === Math.floor(bench.rounds / 2)) {
      await run('Spark DStreams', 'Spark DStreams', 'window', SLIDES);
      await run('all keys passed on', ours, 'windowWithAllKeys', SLIDES);
    }
    await run('no inverse, 10 minutes', ours, 'windowWithNoInverse', SLIDES, whole);
    await run('no inverse, 1 minute', ours, 'windowWithNoInverse', SHORT_SLIDES, whole);
  }
  return {
    measures: [rate],
    targets: [
      rate.target(['≥', 5]),
      rate.target(undefined, {
        title: 'The same, with no filter right behind it',
        ours: 'all keys passed on',
      }),
      rate.target(LEVEL, { title: 'The same, against a 1-minute window', others: '1 minute' }),
      rate.target(LEVEL, {
        title: 'The same, with no inverse function',
        ours: 'no inverse, 10 minutes',
        others: 'no inverse, 1 minute',
      }),
    ],
  };
}
