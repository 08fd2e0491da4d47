import { MillraceError } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import { hadoopValue } from './object-store.js';

export interface OAuthClient {
  id: string;
  secret: string;
  endpoint: string;
}

export interface AzureAccess {
  account: string;
  container: string;
  /** Of the account's Blob service, with no slash at the end. */
  endpoint: string;
  /** With none of the three, only a public container can be read. */
  accountKey?: string | undefined;
  sasToken?: string | undefined;
  client?: OAuthClient | undefined;
}

type Credentials = Partial<Omit<AzureAccess, 'account' | 'container'>>;

const CLIENT_KEY = 'fs.azure.account.oauth2.client';

function clientOf([id, secret, endpoint]: (string | undefined)[]): OAuthClient | undefined {
  if (id && secret && endpoint) return { id, secret, endpoint };
  if (!id && !secret) return undefined;
  const message = `A service principal needs all of spark.hadoop.${CLIENT_KEY}.id, secret and endpoint. Set the rest.`;
  throw new MillraceError('INVALID_SETTING', message);
}

/** The variables of Azure's own tools count only for the account that they name. */
function fromEnvironment(account: string): Credentials {
  const { env } = process;
  const field = (name: string): string | undefined =>
    new RegExp(`(?:^|;)\\s*${name}=([^;]+)`, 'i')
      .exec(env.AZURE_STORAGE_CONNECTION_STRING ?? '')?.[1]
      ?.trim();
  const endpoint = field('BlobEndpoint');
  if (field('AccountName') === account || endpoint?.includes(`//${account}.`))
    return { endpoint, accountKey: field('AccountKey'), sasToken: field('SharedAccessSignature') };
  if (env.AZURE_STORAGE_ACCOUNT !== account) return {};
  return { accountKey: env.AZURE_STORAGE_KEY, sasToken: env.AZURE_STORAGE_SAS_TOKEN };
}

function firstSet(...choices: (Credentials | undefined)[]): Credentials | undefined {
  return choices.find((choice) => Object.values(choice ?? {}).some(Boolean));
}

/** A Data Lake account answers the Blob protocol too, so both kinds of URL lead there, and share their keys. */
export function azureAccessTo(authority: string, settings: EngineSettings): AzureAccess {
  const [container = '', host = ''] = authority.toLowerCase().split('@');
  const account = host.slice(0, host.indexOf('.'));
  const blobHost = host.replace('.dfs.', '.blob.');
  const hosts = [host, blobHost, host.replace('.blob.', '.dfs.')];
  const forHost = (key: string): string | undefined =>
    hadoopValue(settings, ...hosts.map((each) => `${key}.${each}`));
  const inEnvironment = fromEnvironment(account);
  const forAll = (key: string): string | undefined => hadoopValue(settings, key);
  const clientFields = ['id', 'secret', 'endpoint'].map((name) => `${CLIENT_KEY}.${name}`);
  const choiceBy = (lookUp: typeof forAll): Credentials | undefined =>
    firstSet(
      { accountKey: lookUp('fs.azure.account.key') },
      { sasToken: lookUp('fs.azure.sas.fixed.token') },
    ) ??
    (clientFields.some(lookUp)
      ? { client: clientOf(clientFields.map((key) => forHost(key) ?? forAll(key))) }
      : undefined);
  const chosen =
    firstSet({ sasToken: forHost(`fs.azure.sas.${container}`) }) ??
    firstSet(choiceBy(forHost)) ??
    firstSet(
      choiceBy(forAll),
      { accountKey: inEnvironment.accountKey },
      { sasToken: inEnvironment.sasToken },
    ) ??
    {};
  return {
    account,
    container,
    endpoint: (settings.azureEndpoint ?? inEnvironment.endpoint ?? `https://${blobHost}`).replace(/\/$/, ''),
    ...chosen,
    sasToken: chosen.sasToken?.replace(/^\?/, ''),
  };
}
