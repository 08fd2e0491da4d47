import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inheritedEnvironment } from '../launch/stragglers.js';

/** What lies in a job's folder while `spark-submit` may need it. */
const NAMES = { properties: 'spark.properties', output: 'output.txt', logging: 'log4j2.properties' };

/** A standalone driver's id and state show only in these lines, which the operator's own logging may hide. */
const CLIENT_LOGGING = `rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
logger.client.name = org.apache.spark.deploy.ClientEndpoint
logger.client.level = info
appender.console.type = Console
appender.console.name = console
appender.console.target = SYSTEM_ERR
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %d{yy/MM/dd HH:mm:ss} %p %c{1}: %m%n%ex
`;

export function submitFileIn(dir: string, kind: keyof typeof NAMES): string {
  return join(dir, NAMES[kind]);
}

export function removeSubmitFiles(dir: string): void {
  try {
    for (const name of Object.values(NAMES)) rmSync(join(dir, name), { force: true });
  } catch {
    // Retention removes the whole folder.
  }
}

export function sparkSubmitIn(home: string): string {
  return join(home, 'bin', 'spark-submit');
}

export function sparkEnvironment(home: string): NodeJS.ProcessEnv {
  return { ...inheritedEnvironment(), SPARK_HOME: home };
}

/** For a `spark-submit` that only talks to a standalone master. */
export function clientEnvironment(home: string, dir: string): NodeJS.ProcessEnv {
  const path = submitFileIn(dir, 'logging');
  writeFileSync(path, CLIENT_LOGGING);
  const logging = `-Dlog4j2.configurationFile=${pathToFileURL(path)}`;
  return {
    ...sparkEnvironment(home),
    SPARK_SUBMIT_OPTS: `${process.env.SPARK_SUBMIT_OPTS ?? ''} ${logging}`,
  };
}
