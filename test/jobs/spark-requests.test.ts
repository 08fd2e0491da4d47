import { existsSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { resolveServeSettings } from '../../dist/cli/serve-settings.js';
import { startInForeground } from '../../dist/jobs/foreground.js';
import { scratch } from '../support/scratch.js';
import { STANDALONE, scriptedSpark } from '../support/scripted-spark.js';
import { mainOf, openServer } from '../support/server.js';

async function open({ master, deployMode, ...flags } = {}, injected = {}) {
  const spark = await scriptedSpark();
  const folder = scratch();
  const bundleDir = [folder.path('jobs'), 'hdfs://namenode/apps'];
  const server = await openServer(
    { ...spark.flags(master, deployMode), bundleDir, ...flags },
    { folder, ...injected },
  );
  const file = (name, content = '') => folder.write(`jobs/${name}`, content);
  return { spark, server, folder, file };
}

function propertiesOf({ properties }) {
  const unescaped = (text) =>
    text.replace(/\\u(.{4})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  const lines = properties.text.split('\n').filter(Boolean);
  return Object.fromEntries(lines.map((line) => line.split(/[= ]/).map(unescaped)));
}

describe('a request for spark-submit', () => {
  test("has each of Livy's fields where Livy puts it", async () => {
    const { spark, server, file } = await open({ master: 'yarn' });
    const [main, a, b, lib, data, env] = ['app.jar', 'a.jar', 'b.jar', 'lib.py', 'data.txt', 'env.zip'].map(
      (name) => file(name),
    );
    const { id } = await server.submit({
      file: 'app.jar',
      className: 'com.example.Main',
      name: 'nightly run',
      args: ['--master', 'local', '$(touch x); `y`', ''],
      proxyUser: 'alice',
      queue: 'etl',
      driverMemory: '2g',
      driverCores: 3,
      executorMemory: '4G',
      executorCores: 5,
      numExecutors: 600,
      jars: [a, 'hdfs://namenode/apps/c.jar'],
      pyFiles: [`file://${lib}`],
      files: [`${data}#input`],
      archives: [`local:${env}`],
      conf: {
        'spark.jars': 'b.jar',
        'spark.driver.memory': '1g',
        'spark.yarn.tags': 'mine',
        'spark.master': 'yarn',
      },
    });
    expect(await server.ended(id)).toMatchObject({ proxyUser: 'alice' });
    expect(spark.calls[0].args).toEqual([
      ...['--master', 'yarn', '--deploy-mode', 'client', '--properties-file', expect.any(String)],
      ...['--conf', expect.stringMatching(/^spark.yarn.tags=millrace-[\w-]+,mine$/)],
      ...['--conf', 'spark.yarn.submit.waitAppCompletion=false'],
      ...['--name', 'nightly run', '--class', 'com.example.Main', '--proxy-user', 'alice', '--queue', 'etl'],
      ...['--conf', 'spark.driver.memory=2g', '--conf', 'spark.driver.cores=3'],
      ...['--conf', 'spark.executor.memory=4G', '--conf', 'spark.executor.cores=5'],
      ...['--conf', 'spark.executor.instances=600'],
      ...['--conf', `spark.jars=${a},hdfs://namenode/apps/c.jar,${b}`, '--conf', `spark.files=${data}#input`],
      ...['--py-files', lib, '--conf', `spark.yarn.dist.archives=local:${env}`],
      ...[main, '--master', 'local', '$(touch x); `y`', ''],
    ]);
    expect(await server.log(id)).not.toContain('ignored');
  });

  test("has its conf in a private file, over the operator's defaults, and no value where a flag could be", async () => {
    const { spark, server, file } = await open();
    spark.home.write('conf/spark-defaults.conf', 'spark.a theirs\nspark.b theirs\\');
    const conf = { 'spark.b': 'é \\\nspark.master=local', 'spark.db.password': 'hunter2hunter2' };
    const main = file('app.py', `console.log('hunter2hunter2')`);
    const { id } = await server.submit({ file: main, name: '--verbose', conf: { ...conf, other: 'x' } });
    expect((await server.ended(id)).state).toBe('success');
    const [call] = spark.calls;
    expect(call.args.slice(6)).toEqual(['--name=--verbose', main]);
    expect(propertiesOf(call)).toEqual({
      'spark.streaming.stopGracefullyOnShutdown': 'true',
      'spark.a': 'theirs',
      ...conf,
    });
    expect(call.properties.mode).toBe(0o600);
    expect(existsSync(call.args[5])).toBe(false);
    expect(await server.log(id)).toMatch(/are ignored: other\.\n\*+\(redacted\)/);
  });

  test('may be made of uploads', async () => {
    const { spark, server } = await open();
    const upload = async (name, content) =>
      (await server.http.post('/bundles').attach('file', Buffer.from(content), name).expect(201)).body.file;
    const { id } = await server.submit({
      file: await upload('app.py', 'console.log(6 * 7)'),
      jars: [await upload('a.jar', 'a')],
    });
    await server.logged(id, '42\n');
    expect(spark.calls[0].args.at(-2)).toMatch(/^spark.jars=\/.*\/uploads\/\w+\/a.jar$/);
  });

  test('is checked again by a restart, which submits the file as it is by then', async () => {
    const { spark, server, folder, file } = await open();
    const first = await server.ended((await server.submit({ file: file('app.py', 'process.exit(1)') })).id);
    const restart = (body) => server.call('POST', `/batches/${first.id}/restart`, body);
    await expect(restart({ jars: [folder.write('outside.jar', '')] })).rejects.toThrow('BUNDLE_NOT_ALLOWED');
    file('app.py', '');
    expect([first.state, (await server.ended((await restart()).id)).state]).toEqual(['dead', 'success']);
    expect(spark.calls).toHaveLength(2);
  });

  test("is refused, with nothing stored, beyond the operator's limits", async () => {
    const sparkDenyConf = ['spark.driver.extra*', 'spark.executor.instances', 'proxyUser'];
    const { spark, server, folder, file } = await open({ deployMode: 'cluster', sparkDenyConf });
    const outside = folder.write('outside.jar', '');
    const main = file('app.jar');
    symlinkSync(outside, folder.path('jobs/link.jar'));
    const lists = ['jars', 'pyFiles', 'files', 'archives'];
    const twins = [
      'spark.jars',
      'spark.submit.pyFiles',
      'spark.files',
      'spark.archives',
      'spark.yarn.dist.files',
      'spark.kerberos.keytab',
    ];
    const cases = [
      [{ file: outside }, 'BUNDLE_NOT_ALLOWED'],
      [{ file: 'link.jar' }, 'BUNDLE_NOT_ALLOWED'],
      [{ file: 'missing.jar' }, 'BUNDLE_NOT_FOUND'],
      [{ file: `local:${outside}` }, 'BUNDLE_NOT_ALLOWED'],
      [{ file: 'hdfs://namenode/other/app.jar' }, 'BUNDLE_NOT_ALLOWED'],
      [{ file: 'hdfs://namenode/apps/../app.jar' }, 'UNSUPPORTED_LOCATION'],
      [{ file: 'http://repo.invalid/app.jar' }, 'UNSUPPORTED_LOCATION'],
      [{ file: file('app.py') }, 'UNSUPPORTED_BUNDLE'],
      ...lists.map((field) => [{ [field]: [main, outside] }, 'BUNDLE_NOT_ALLOWED']),
      ...twins.map((key) => [{ conf: { [key]: `${main}, ${outside}` } }, 'BUNDLE_NOT_ALLOWED']),
      [{ jars: [`hdfs://namenode/apps/a.jar,${outside}`] }, 'BUNDLE_NOT_ALLOWED'],
      [{ jars: [file('a,b.jar')] }, 'BUNDLE_NOT_ALLOWED'],
      [{ conf: { 'spark.master': 'local' } }, 'CONF_NOT_ALLOWED'],
      [{ conf: { 'spark.submit.deployMode': 'client' } }, 'CONF_NOT_ALLOWED'],
      [{ conf: { 'spark.remote': 'sc://elsewhere.invalid' } }, 'CONF_NOT_ALLOWED'],
      [{ conf: { 'spark.driver.extraJavaOptions': '-Da=b' } }, 'CONF_NOT_ALLOWED'],
      [{ conf: { 'spark.driver.supervise': 'true' } }, 'CONF_NOT_ALLOWED'],
      [{ numExecutors: 2 }, 'CONF_NOT_ALLOWED'],
      [{ proxyUser: 'root' }, 'CONF_NOT_ALLOWED'],
      [{ conf: { 'spark.master ': 'local' } }, 'INVALID_SETTING'],
      [{ className: 'a\nb' }, 'INVALID_SETTING'],
      [{ args: ['\0'] }, 'INVALID_SETTING'],
      [{ executorMemory: 'much' }, 'INVALID_SETTING'],
    ];
    for (const [fields, code] of cases) {
      const { status, body } = await server.http.post('/batches').send({ file: main, ...fields });
      expect([fields, status, body.code]).toEqual([fields, 400, code]);
    }
    expect((await server.call('GET', '/batches')).total).toBe(0);
    expect(spark.calls).toEqual([]);
  });
});

describe('a bundle with the engine spark', () => {
  const conf = { 'millrace.engine': 'spark' };

  test('is launched with its placement, takes one slot, and shows the id that Spark gives it', async () => {
    const specs = [];
    const launch = (spec, { onEvent }) => {
      specs.push(spec);
      onEvent({ type: 'sparkStarted', appId: 'app-1', uiUrl: 'http://driver.invalid:4040' });
      return { pid: null, ended: Promise.resolve({ type: 'finished' }) };
    };
    const { spark, server, file } = await open({ deployMode: 'cluster' }, { launcher: { launch } });
    const data = file('data.txt');
    const job = await server.run(mainOf(''), {
      ...{ name: 'big', numExecutors: 50, executorCores: 4, executorMemory: '8g', driverMemory: '1g' },
      ...{ queue: 'etl', proxyUser: 'alice' },
      conf: { ...conf, 'spark.locality.wait': '0', 'spark.files': 'data.txt', 'millrace.spark.node': 'node' },
    });
    expect(specs[0].job).toMatchObject({
      threads: 200,
      driverHeapBytes: 2 ** 30,
      executorHeapBytes: 2 ** 31,
    });
    expect(specs[0].job.spark).toEqual({
      ...{ home: spark.home.root, master: STANDALONE, name: 'big', proxyUser: 'alice' },
      ...{ executorCount: 50, coresPerExecutor: 4 },
      conf: { 'spark.locality.wait': '0', 'spark.files': data, 'spark.yarn.queue': 'etl' },
    });
    expect(job).toMatchObject({ appId: 'app-1', appInfo: { sparkUiUrl: 'http://driver.invalid:4040' } });
    expect((await server.call('GET', '/batches/big/details')).resources).toEqual({
      slots: 1,
      memoryBytes: 2 ** 31,
    });
    expect(await server.log(job.id)).not.toContain('ignored');
  });

  test('has the same limits', async () => {
    const { server, folder } = await open();
    const post = (more) => server.post(mainOf(''), { conf: { ...conf, ...more } });
    await expect(post({ 'spark.master': 'local' })).rejects.toThrow('CONF_NOT_ALLOWED');
    await expect(post({ 'spark.jars': folder.write('outside.jar', '') })).rejects.toThrow(
      'BUNDLE_NOT_ALLOWED',
    );
    await expect(post({ 'millrace.engine': 'flink' })).rejects.toThrow('Set it to embedded or spark');
  });

  test('is refused without Spark, as an application is, with the way to set it up', async () => {
    const server = await openServer();
    const fix = /gave 400.*--spark-home DIR and --spark-master URL.*SPARK_NOT_CONFIGURED/;
    await expect(server.post(mainOf(''), { conf })).rejects.toThrow(fix);
    await expect(server.submit({ file: 'hdfs://namenode/app.py' })).rejects.toThrow(fix);
    await server.http
      .post('/bundles')
      .attach('file', Buffer.from('a'), 'app.jar')
      .expect(400, /--spark-home/);
    await expect(startInForeground({ file: 'job.ts', conf })).rejects.toThrow('millrace serve --spark-home');
  });
});

describe("the server's Spark settings", () => {
  test('come from variables, and find the web interfaces by themselves', async () => {
    const { home } = await scriptedSpark();
    const site = { 'ha.enabled': true, 'ha.rm-ids': 'a, b', 'hostname.a': 'one', 'hostname.b': 'two' };
    site['webapp.address.b'] = '$' + '{yarn.resourcemanager.hostname.b}:99';
    const properties = Object.entries(site).map(
      ([key, value]) =>
        `<property>\n<name>yarn.resourcemanager.${key}</name>\n<value>${value}</value></property>`,
    );
    home.write('yarn-site.xml', `<configuration>${properties.join('')}</configuration>`);
    const sparkOf = (master) =>
      resolveServeSettings(
        {},
        {
          MILLRACE_SPARK_HOME: home.root,
          MILLRACE_SPARK_MASTER: master,
          MILLRACE_SPARK_DEPLOY_MODE: 'cluster',
          HADOOP_CONF_DIR: home.root,
        },
      ).spark;
    expect(sparkOf('yarn')).toMatchObject({
      deployMode: 'cluster',
      webUrls: ['http://one:8088', 'http://two:99'],
    });
    expect(sparkOf('spark://a:7077,b:7077').webUrls).toEqual(['http://a:8080', 'http://b:8080']);
  });

  test('are refused when they cannot work', async () => {
    const sparkHome = (await scriptedSpark()).home.root;
    for (const [flags, message] of [
      [{ sparkHome }, 'Give both'],
      [{ sparkHome: scratch().root, sparkMaster: 'yarn' }, 'holds bin/spark-submit'],
      [{ sparkHome, sparkMaster: 'host:7077' }, 'spark://host:7077'],
      [{ sparkHome, sparkMaster: 'yarn', sparkDeployMode: 'both' }, 'client or cluster'],
      [{ sparkHome, sparkMaster: 'local[2]', sparkDeployMode: 'cluster' }, 'standalone and YARN'],
      [{ sparkHome, sparkMaster: 'yarn', sparkDeployMode: 'cluster' }, '--spark-web-url'],
    ])
      expect(() => resolveServeSettings(flags, {})).toThrow(message);
  });
});
