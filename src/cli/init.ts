import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { MillraceError, messageOf } from '../engine/errors.js';
import { installedPath } from '../engine/installation.js';
import { quoteForShell } from './output.js';

const TEMPLATE_DIR = installedPath('examples/starter');

/** The files that npm or git would treat specially if they lay in the template. */
function generatedFiles(name: string): Record<string, string> {
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    'package.json': json({
      name:
        name
          .toLowerCase()
          .replace(/[^a-z\d]+/g, '-')
          .replace(/^-|-$/g, '') || 'job',
      private: true,
      type: 'module',
      scripts: {
        start: 'millrace run job.ts -- data',
        test: 'tsc && node --import tsx --test job.test.ts',
      },
      devDependencies: {
        '@types/node': '^20',
        millrace: `file:${resolve(installedPath(''))}`,
        tsx: '^4',
        typescript: '^5',
      },
    }),
    'tsconfig.json': json({
      compilerOptions: {
        strict: true,
        target: 'ES2023',
        module: 'NodeNext',
        noEmit: true,
        skipLibCheck: true,
      },
    }),
    '.gitignore': 'node_modules\n.millrace\n',
  };
}

/** Writes a starter project, and overwrites nothing. */
export function init(given: string): void {
  const dir = resolve(given);
  const generated = generatedFiles(basename(dir));
  const taken = [...readdirSync(TEMPLATE_DIR), ...Object.keys(generated)].filter((name) =>
    existsSync(join(dir, name)),
  );
  if (taken.length > 0)
    throw new MillraceError(
      'FOLDER_IN_USE',
      `${dir} already has ${taken.join(', ')}. Name a new folder: millrace init my-job`,
    );
  try {
    cpSync(TEMPLATE_DIR, dir, { recursive: true });
    for (const [name, content] of Object.entries(generated)) writeFileSync(join(dir, name), content);
  } catch (error) {
    throw new MillraceError(
      'FOLDER_UNUSABLE',
      `Cannot write to ${dir}: ${messageOf(error)}. Name another folder.`,
    );
  }
  console.log(
    'Created a job and its test. Next:\n\n  cd %s\n  npm install\n  npm test\n  npm start',
    quoteForShell(given),
  );
}
