import swagger from '@fastify/swagger';
import type { FastifyInstance } from 'fastify';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { VERSION } from '../engine/installation.js';
import { EXAMPLES } from './schemas/examples.js';

interface Operation {
  tags?: string[];
  security?: unknown[];
  requestBody?: object;
  responses: Record<string, { description?: string; headers?: object }>;
}

interface Document {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, object>; responses?: object };
}

const UPLOAD_BODY = {
  required: true,
  content: {
    'multipart/form-data': {
      schema: {
        type: 'object',
        required: ['file'],
        properties: { file: { type: 'string', format: 'binary' } },
      },
    },
  },
};

/** Stock generators know no type for lines. */
const PUSH_BODY = {
  description: 'A JSON array, or under any other type a record on each line.',
  required: true,
  content: {
    'application/json': { schema: { type: 'array', items: {} } },
    'application/octet-stream': { schema: { type: 'string', format: 'binary' } },
  },
};

const TAGS = [
  { name: 'batches', description: 'Jobs and their bundles.' },
  { name: 'server', description: 'Queues, metrics and health.' },
  { name: 'spark', description: "Spark's routes for the statistics of a stream." },
];

/** Each error that can be told from the route, with an example. */
const ERRORS: Record<string, [name: string, description: string, code: string, msg: string]> = {
  400: [
    'BadRequest',
    'The request is wrong. Nothing was stored.',
    'INVALID_REQUEST',
    'numExecutors is 0. Set it to a whole number from 1.',
  ],
  401: ['Unauthorized', 'The token is missing, wrong or revoked.', 'UNAUTHORIZED', 'The token is revoked.'],
  403: [
    'Forbidden',
    'The token can only read, or the Origin or Host is foreign.',
    'READ_ONLY',
    'The token "grafana" can only read.',
  ],
  404: ['NotFound', 'There is no such job, or it is deleted.', 'NOT_FOUND', "Session '7' not found."],
  409: ['NotRunning', 'The job has no running stream.', 'JOB_NOT_RUNNING', 'Job 7 has ended.'],
  413: ['TooLarge', 'The body is over its limit.', 'UPLOAD_TOO_LARGE', 'The upload is over 100m.'],
  422: [
    'KeyReused',
    'The Idempotency-Key came with another body before.',
    'KEY_REUSED',
    'Give each body a key of its own.',
  ],
  429: [
    'TooMany',
    'Too many wrong tokens, waiting jobs, queries, event streams or pushed records.',
    'QUEUE_FULL',
    '1000 jobs are waiting already in the queue "default".',
  ],
  503: [
    'Unavailable',
    'The server is shutting down or cannot write its database, or a stream cannot answer a push.',
    'SHUTTING_DOWN',
    'The server is shutting down.',
  ],
  507: ['DiskFull', "The server's disk is full.", 'DISK_FULL', "The server's disk is full."],
};

function errorStatusesOf(path: string, method: string, { security, requestBody }: Operation): number[] {
  if (security) return [403, 503];
  return [
    400,
    401,
    403,
    429,
    ...(path.includes('{') ? [404] : []),
    ...(path.endsWith('/sql') ? [409] : []),
    ...(path.includes('/streams/') ? [409, 422] : []),
    ...(requestBody ? [413, 503, 507] : []),
    ...(method === 'get' ? [] : [503]),
  ];
}

function header(description: string): object {
  return { description, schema: { type: 'string' } };
}

function finishOperation(path: string, method: string, operation: Operation): void {
  const { '4XX': _client, '5XX': _server, ...responses } = operation.responses;
  for (const reply of Object.values(responses))
    if (reply.description === 'Default Response') reply.description = 'Done.';
  if (responses[201] && path.startsWith('/batches'))
    responses[201].headers = { Location: header("The job's path.") };
  if (method === 'get' && /^\/(?:batches|queues)/.test(path) && !/\.txt$|\/events$/.test(path)) {
    Object.assign(responses[200] ?? {}, { headers: { ETag: header('Send it back as If-None-Match.') } });
    responses[304] = { description: 'The reply would be the one that If-None-Match names.' };
  }
  for (const status of errorStatusesOf(path, method, operation))
    Object.assign(responses, { [status]: { $ref: `#/components/responses/${ERRORS[status]?.[0]}` } });
  operation.responses = responses;
  operation.tags = [
    /^\/(?:batches|bundles)/.test(path) ? 'batches' : path.startsWith('/api/') ? 'spark' : 'server',
  ];
}

/** A reply may gain keys, so no generated client may refuse them. And a time needs 64 bits in Java or Go. */
function forGenerators(name: string, schema: object | undefined): object {
  return JSON.parse(JSON.stringify(schema), (key, value) => {
    if (key === 'additionalProperties' && value === false && !name.endsWith('Input')) return undefined;
    // In OpenAPI 3.0, an enum allows null only if it lists it.
    if (value?.enum && value.nullable) return { ...value, enum: [...value.enum, null] };
    if (value?.maximum !== Number.MAX_SAFE_INTEGER) return value;
    return {
      ...value,
      format: 'int64',
      maximum: undefined,
      minimum: value.minimum < 0 ? undefined : value.minimum,
    };
  });
}

/** Adds what the schemas cannot say, and drops the input or output twin of each schema that nothing uses. */
function finish(document: Document): Document {
  const { paths, components } = document;
  Object.assign(paths['/bundles']?.post ?? {}, { requestBody: UPLOAD_BODY });
  Object.assign(paths['/batches/{id}/streams/{name}']?.post ?? {}, { requestBody: PUSH_BODY });
  Object.assign(paths['/batches/{id}/restart']?.post?.requestBody ?? {}, {
    required: false,
    content: { 'application/json': { schema: { $ref: '#/components/schemas/RestartBatchRequestInput' } } },
  });
  for (const [path, methods] of Object.entries(paths))
    for (const [method, operation] of Object.entries(methods)) finishOperation(path, method, operation);
  components.responses = Object.fromEntries(
    Object.values(ERRORS).map(([name, description, code, msg]) => [
      name,
      {
        description,
        content: {
          'application/json': { schema: { $ref: '#/components/schemas/Error' }, example: { msg, code } },
        },
      },
    ]),
  );
  const referencesIn = (part: unknown): string[] =>
    [...JSON.stringify(part).matchAll(/#\/components\/schemas\/(\w+)/g)].map((match) => match[1] as string);
  const used = new Set(referencesIn([paths, components.responses]));
  for (const name of used) for (const inner of referencesIn(components.schemas[name])) used.add(inner);
  const schemas = [...used]
    .sort()
    .map((name) => [name, { ...forGenerators(name, components.schemas[name]), example: EXAMPLES[name] }]);
  // A request's schema is known by its input twin, whose suffix would end up in the names of generated classes.
  const named = JSON.stringify({
    ...document,
    components: { ...components, schemas: Object.fromEntries(schemas) },
  });
  return JSON.parse(named.replace(/RequestInput\b/g, 'Request'));
}

/** Describes the routes that are added after it, from their zod schemas. */
export async function describeRoutes(app: FastifyInstance, basePath: string): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.0.3',
      info: {
        title: 'Millrace',
        version: VERSION,
        description: "Apache Livy's batch API, for streaming jobs. Livy calls a job a batch.",
      },
      servers: [{ url: basePath || '/' }],
      tags: TAGS,
      components: {
        securitySchemes: {
          bearer: { type: 'http', scheme: 'bearer' },
          basic: {
            type: 'http',
            scheme: 'basic',
            description: 'Any user name, and the token as the password.',
          },
        },
      },
      security: [{}, { bearer: [] }, { basic: [] }],
    },
    stripBasePath: false,
    transform: (route) => ({ ...jsonSchemaTransform(route), url: route.url.slice(basePath.length) }),
    transformObject: (described) =>
      finish(jsonSchemaTransformObject(described) as unknown as Document) as never,
  });
}
