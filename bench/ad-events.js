import { createHash } from 'node:crypto';
import { seededRandom } from '../test/support/random.js';

export const AD_WINDOW_MS = 10_000;
const CAMPAIGNS = 100;
const ADS_PER_CAMPAIGN = 10;
const AD_TYPES = ['banner', 'modal', 'sponsored-search', 'mail', 'mobile'];
const EVENT_TYPES = ['view', 'click', 'purchase'];
const START_MS = Date.UTC(2026, 0, 1);

function uuidOf(seed) {
  return createHash('md5')
    .update(String(seed))
    .digest('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

const ADS = Array.from({ length: CAMPAIGNS * ADS_PER_CAMPAIGN }, (_, at) => ({
  ad_id: uuidOf(at),
  campaign_id: uuidOf(`campaign ${at % CAMPAIGNS}`),
}));

export function adsAsJson() {
  return ADS.map((ad) => `${JSON.stringify(ad)}\n`).join('');
}

/** Returns a function that gives the next event of the Yahoo streaming benchmark, up to 50 ms out of order. */
export function adEvents({ eventsPerSecond }) {
  const random = seededRandom(1);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const others = Array.from({ length: 10_000 }, (_, at) => uuidOf(`other ${at}`));
  let count = 0;
  return () => {
    const [ad, type] = [pick(ADS), pick(EVENT_TYPES)];
    const timeMs = Math.floor(START_MS + (count++ * 1000) / eventsPerSecond + random() * 100 - 50);
    const json =
      `{"user_id":"${pick(others)}","page_id":"${pick(others)}","ad_id":"${ad.ad_id}","ad_type":"${pick(AD_TYPES)}",` +
      `"event_type":"${type}","event_time":"${timeMs}","ip_address":"1.2.3.4"}`;
    return { json, timeMs, viewedCampaign: type === 'view' && ad.campaign_id };
  };
}
