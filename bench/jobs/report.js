/** CPU time and peak memory are the whole process's, from its start. */
export function report(startMs, count) {
  const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
  const result = {
    count,
    wallMs: performance.now() - startMs,
    cpuMs: (userCPUTime + systemCPUTime) / 1000,
    peakMb: maxRSS / 1024,
  };
  console.log(`RESULT ${JSON.stringify(result)}`);
}
