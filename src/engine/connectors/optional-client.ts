import { readFileSync } from 'node:fs';
import { errorCode, MillraceError, messageOf } from '../errors.js';
import { installedPath } from '../installation.js';

/** Where Millrace is a dependency, the client goes beside it. */
function projectDir(): string {
  return installedPath('').replace(/[\\/]node_modules[\\/]millrace[\\/]$|[\\/]$/, '');
}

/** Loads a client that Millrace does not install. `name` is one of its optional peer dependencies. */
export async function loadClient<Client>(name: string, load: () => Promise<Client>): Promise<Client> {
  try {
    return await load();
  } catch (cause) {
    if (errorCode(cause) !== 'ERR_MODULE_NOT_FOUND' || !messageOf(cause).includes(`'${name}'`)) throw cause;
    const { peerDependencies } = JSON.parse(readFileSync(installedPath('package.json'), 'utf8'));
    const command = `npm install --prefix ${JSON.stringify(projectDir())} ${JSON.stringify(`${name}@${peerDependencies[name]}`)}`;
    throw new MillraceError(
      'CLIENT_MISSING',
      `This needs the package ${name}, which is not installed. Run: ${command}`,
      { cause },
    );
  }
}
