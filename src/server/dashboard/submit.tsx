import type { InputHTMLAttributes, JSX, TargetedSubmitEvent } from 'preact';
import { useState } from 'preact/hooks';
import type { Schemas } from '../../client.js';
import { client, dataOf, jobPath, messageOf, usePolled } from './api.js';
import { Card, Notice, useTitle } from './parts.js';

const QUEUES_EVERY_MS = 60_000;

function parseConf(lines: string[]): Record<string, string> {
  const entries = lines.map((line) => {
    const at = line.indexOf('=');
    if (at < 1) throw new Error(`The setting "${line}" has no key and value. Write it as key=value.`);
    return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
  });
  return Object.fromEntries(entries);
}

async function upload(file: File): Promise<string> {
  const form = new FormData();
  form.set('file', file);
  return (await dataOf(client.POST('/bundles', { body: { file }, bodySerializer: () => form }))).file;
}

async function requestOf(form: FormData): Promise<Schemas['CreateBatchRequest']> {
  const text = (name: string): string | undefined => String(form.get(name) ?? '').trim() || undefined;
  const lines = (name: string): string[] =>
    text(name)
      ?.split(/\r?\n/)
      .filter((line) => line.trim() !== '') ?? [];
  const count = (name: string): number | undefined => Number(text(name)) || undefined;
  const conf = parseConf(lines('conf'));
  const local = form.get('upload') as File;
  const path = text('path');
  if (Boolean(local.name) === Boolean(path))
    throw new Error('Either choose a file to upload, or give a path on the server.');
  return {
    file: path ?? (await upload(local)),
    className: text('className'),
    name: text('name'),
    queue: text('queue'),
    args: lines('args'),
    conf,
    numExecutors: count('numExecutors'),
    executorCores: count('executorCores'),
    driverMemory: text('driverMemory'),
    executorMemory: text('executorMemory'),
  };
}

function Field({
  label,
  hint,
  ...input
}: { label: string; hint?: string } & InputHTMLAttributes): JSX.Element {
  return (
    <label>
      {label}
      <input spellcheck={false} {...input} />
      {hint && <small>{hint}</small>}
    </label>
  );
}

export function SubmitPage(): JSX.Element {
  useTitle('Submit a job');
  const { data: capacity } = usePolled(() => dataOf(client.GET('/queues')), QUEUES_EVERY_MS);
  const [error, setError] = useState<string>();
  const [isSending, setIsSending] = useState(false);
  const submit = async (event: TargetedSubmitEvent<HTMLFormElement>): Promise<void> => {
    event.preventDefault();
    if (isSending) return;
    setIsSending(true);
    try {
      const body = await requestOf(new FormData(event.currentTarget));
      location.assign(jobPath((await dataOf(client.POST('/batches', { body }))).id));
    } catch (fault) {
      setError(messageOf(fault));
    }
    setIsSending(false);
  };
  return (
    <form class="submit" onSubmit={submit}>
      <h1>Submit a job</h1>
      <Card title="Code">
        <div class="fields">
          <Field
            label="Upload a bundle"
            name="upload"
            type="file"
            accept=".ts,.js,.mjs,.cjs,.sql,.zip,.tgz,.gz,.jar,.py"
            hint="One source file, or an archive with a package.json."
          />
          <Field label="Or a path on the server" name="path" hint="Such as examples/thermostat.ts" />
          <Field label="Class" name="className" hint="The export whose main runs, such as Thermostat." />
          <Field label="Name" name="name" hint="The job continues from the last one of this name." />
          <label>
            Arguments
            <textarea name="args" rows={3} spellcheck={false} />
            <small>One on each line.</small>
          </label>
          <label>
            Settings
            <textarea name="conf" rows={3} spellcheck={false} />
            <small>One key=value on each line.</small>
          </label>
        </div>
      </Card>
      <Card title="Resources">
        <div class="fields narrow">
          <label>
            Queue
            <select name="queue">
              {capacity?.queues.map(({ name }) => (
                <option key={name} value={name === 'default' ? '' : name}>
                  {name}
                </option>
              ))}
            </select>
          </label>
          <Field label="Executors" name="numExecutors" type="number" min={1} placeholder="1" />
          <Field label="Cores for each" name="executorCores" type="number" min={1} placeholder="1" />
          <Field label="Memory for each" name="executorMemory" placeholder="512m" />
          <Field label="Driver memory" name="driverMemory" placeholder="512m" />
        </div>
      </Card>
      {error && (
        <Notice tone="bad" title="The job was not submitted.">
          {error}
        </Notice>
      )}
      <button type="submit" class="primary">
        {isSending ? 'Submitting…' : 'Submit'}
      </button>
    </form>
  );
}
