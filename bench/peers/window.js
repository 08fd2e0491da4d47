import { keysOf, PARTS } from './jobs/window-events.js';
import { Measure } from './report.js';
import { withTrial } from './trial.js';

const SLIDES = 600;
const SHORT_SLIDES = 60;
/** Each spans two of the checkpoints that Spark makes of a window. */
const SLIDES_PER_SAMPLE = 20;
const SAMPLES = 5;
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

/** Fills a window, and resolves to the mean time of a slide in each of several stretches. */
function timeSlides(bench, name, workload, slides, slidesPerSample = SLIDES_PER_SAMPLE) {
  const triggerMs = name.startsWith('Spark') ? 1000 : 1;
  const endSlide = Math.max(SLIDES / 3, slides) + SAMPLES * slidesPerSample;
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
        { length: SAMPLES },
        (_, sample) => (timeAt(sample) - timeAt(sample + 1)) / slidesPerSample,
      );
    },
  );
}

/** Structured Streaming and Flink would put each event into 600 windows, so they are left out. */
export async function window(bench) {
  const rate = new Measure('A 10-minute window', 'slides/s');
  const add = (name, times) => rate.add(name, ...times.map((ms) => 1000 / ms));
  const ours = 'Millrace DStreams';
  for (const name of [ours, 'Spark DStreams'].filter((each) => bench.systems.has(each)))
    add(name, await timeSlides(bench, name, 'window', SLIDES));
  if (bench.systems.has(ours)) {
    add('1 minute', await timeSlides(bench, ours, 'window', SHORT_SLIDES));
    add('all keys passed on', await timeSlides(bench, ours, 'windowWithAllKeys', SHORT_SLIDES));
    // Once in each length of its window, this form goes over all of it. The stretches together hold that once.
    add(
      'no inverse, 10 minutes',
      await timeSlides(bench, ours, 'windowWithNoInverse', SLIDES, SLIDES / SAMPLES),
    );
    add(
      'no inverse, 1 minute',
      await timeSlides(bench, ours, 'windowWithNoInverse', SHORT_SLIDES, SHORT_SLIDES),
    );
  }
  const is = (wanted) => (name) => name === wanted;
  return {
    measures: [rate],
    targets: [
      rate.target(['≥', 5], { others: is('Spark DStreams') }),
      rate.target(['≥', 0.9], { title: 'The same, against a 1-minute window', others: is('1 minute') }),
      rate.target(['≥', 0.9], {
        title: 'The same, with no inverse function',
        ours: is('no inverse, 10 minutes'),
        others: is('no inverse, 1 minute'),
      }),
    ],
  };
}
