import { MillraceError } from '../../errors.js';

// The SDK's own checks quote the whole string, key and all. So it is checked here, and no part of it is shown until then.

export interface Access {
  host: string;
  /** The host, with its port if one is given. */
  address: string;
  hubName: string;
  /** In the one form that the SDK takes. */
  connectionString: string;
  /** A key signs new tokens, while a ready-made signature runs out. */
  hasKey: boolean;
  secrets: string[];
}

const ENDPOINT = /^sb:\/\/(([\w.-]+)(?::(\d{1,5}))?)\/?$/i;
const HIGHEST_PORT = 65_535;

export function isEntityName(name: string): boolean {
  return /^[\w.-]{1,256}$/.test(name);
}

function invalid(fault: string): MillraceError {
  return new MillraceError('INVALID_OPTION', `The connectionString of the Event Hubs source ${fault}.`);
}

/** By their names in lower case. */
function partsOf(text: string): Record<string, string | undefined> {
  const parts = text.split(';').filter((part) => part.trim() !== '');
  return Object.fromEntries(
    parts.map((part) => {
      const [name = '', ...rest] = part.split('=');
      if (rest.length === 0) throw invalid('is not a list of Name=value parts. Copy it anew from Azure');
      return [name.trim().toLowerCase(), rest.join('=').trim() || undefined];
    }),
  );
}

function hubNameOf(entityPath: string | undefined, eventHubName: string | undefined): string {
  const name = entityPath ?? eventHubName;
  if (name === undefined) throw invalid('has no EntityPath. Add one, or set the option eventHubName');
  if (!isEntityName(name)) throw invalid('has an EntityPath that is not the name of an event hub');
  if (eventHubName !== undefined && eventHubName.toLowerCase() !== name.toLowerCase())
    throw invalid(`is for the event hub ${name}, but eventHubName is ${eventHubName}. Leave one out`);
  return name;
}

export function parseConnectionString(text: string, eventHubName: string | undefined): Access {
  const parts = partsOf(text);
  const { sharedaccesskeyname: keyName, sharedaccesskey: key, sharedaccesssignature: token } = parts;
  if (parts.hostname && !parts.endpoint)
    throw invalid(
      "is an IoT hub's or a device's own (HostName=…). Give the hub's Event Hub-compatible endpoint (Endpoint=sb://…), " +
        'which is under Built-in endpoints in the Azure portal, or run: ' +
        'az iot hub connection-string show --hub-name NAME --policy-name service --default-eventhub',
    );
  const [, address, host, port = 0] = ENDPOINT.exec(parts.endpoint ?? '') ?? [];
  if (!address || !host || Number(port) > HIGHEST_PORT)
    throw invalid('needs a part such as Endpoint=sb://NAMESPACE.servicebus.windows.net/');
  const hasKey = Boolean(keyName && key && !token);
  if (!hasKey && (keyName || key || !token?.startsWith('SharedAccessSignature ')))
    throw invalid('needs either SharedAccessKeyName and SharedAccessKey, or a whole SharedAccessSignature');
  const hubName = hubNameOf(parts.entitypath, eventHubName);
  const connectionString = [
    `Endpoint=sb://${address}/`,
    hasKey ? `SharedAccessKeyName=${keyName};SharedAccessKey=${key}` : `SharedAccessSignature=${token}`,
    `EntityPath=${hubName}`,
    `UseDevelopmentEmulator=${parts.usedevelopmentemulator?.toLowerCase() === 'true'}`,
  ].join(';');
  return { host, address, hubName, connectionString, hasKey, secrets: [(key ?? token) as string] };
}
