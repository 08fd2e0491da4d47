import cors from '@fastify/cors';
import Fastify, {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyRequest,
  LogController,
} from 'fastify';
import { serializerCompiler, type ZodTypeProvider } from 'fastify-type-provider-zod';
import type { Registry } from 'prom-client';
import { MillraceError } from '../engine/errors.js';
import { parseJson } from '../engine/json.js';
import { MIB } from '../engine/units.js';
import type { JobService } from '../jobs/job-service.js';
import type { Credentials } from './access/credentials.js';
import { Door, type DoorOptions } from './access/door.js';
import { readTls, type TlsFiles } from './access/tls.js';
import { replyWithError } from './errors.js';
import { describeRoutes } from './openapi.js';
import { batchChangeRoutes } from './routes/batch-changes.js';
import { batchEventRoutes } from './routes/batch-events.js';
import { batchLogRoutes } from './routes/batch-logs.js';
import { batchReadRoutes } from './routes/batch-reads.js';
import { batchSqlRoutes } from './routes/batch-sql.js';
import { batchStreamRoutes } from './routes/batch-streams.js';
import { viewerFor } from './routes/batch-view.js';
import { bundleRoutes } from './routes/bundles.js';
import { pageRoutes } from './routes/pages.js';
import { serverInfoRoutes } from './routes/server-info.js';
import { sparkStreamingRoutes } from './routes/spark-streaming.js';
import { refuseUnknownRoutes } from './routes/unknown.js';
import { compileValidator } from './validation.js';

export interface AppOptions extends DoorOptions {
  /** Empty, or a path such as `/livy`. */
  basePath: string;
  tls: TlsFiles | undefined;
  maxUploadBytes: number;
}

export interface AppServices {
  jobs: JobService;
  credentials: Credentials;
  readMetrics(): Registry;
  logger: FastifyBaseLogger;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Reads its body as a form, not as JSON. */
    takesForm?: boolean;
    /** Gets its body as bytes, and its type as `declaredType`. */
    takesRecords?: boolean;
  }
  interface FastifyRequest {
    /** The name of the caller's token. */
    owner: string | null;
    declaredType: string | undefined;
  }
}

const MAX_BODY_BYTES = MIB;
/** The longest name, with every character escaped. */
const MAX_PARAM_LENGTH = 4096;
/** For receiving a request, not for answering it. */
const REQUEST_TIMEOUT_MS = 600_000;

const REPLY_HEADERS = {
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'SAMEORIGIN',
  'x-xss-protection': '1; mode=block',
  'content-security-policy': "default-src 'self'; frame-ancestors 'self'",
};

function checkApiVersion({ headers }: FastifyRequest): void {
  const version = /application\/vnd\.livy\.v([^+,;]*)/.exec(headers.accept ?? '')?.[1];
  if (version === undefined || version === '0.1') return;
  throw new MillraceError(
    'UNSUPPORTED_API_VERSION',
    `API version ${version} is not served. Accept application/json or application/vnd.livy.v0.1+json.`,
  );
}

/** Airflow's deferrable operator polls without its endpoint prefix, and its trigger by itself doubles the prefix. */
function mendPollingPaths(basePath: string): (request: { url?: string }) => string {
  const doubled = `${basePath}/${basePath}`;
  return ({ url = '/' }) => {
    const path = url.startsWith(doubled) ? url.slice(doubled.length) : url;
    return /^\/batches\/\d+\/(?:state|log)(?:\?|$)/.test(path) ? basePath + path : url;
  };
}

/** Livy never looks at the content type, and its clients send all kinds. */
function readBodiesAsJson(app: FastifyInstance): void {
  app.decorateRequest('declaredType', undefined).addHook('onRequest', (request, _reply, done) => {
    const { method, headers } = request;
    if (method === 'GET') return done();
    const isForm =
      request.routeOptions.config?.takesForm && /^multipart\/form-data/i.test(headers['content-type'] ?? '');
    request.declaredType = headers['content-type'];
    if (!isForm) headers['content-type'] = 'application/json';
    done();
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(
    'application/json',
    { parseAs: 'buffer' },
    async (request: FastifyRequest, body: Buffer) => {
      const { config, schema } = request.routeOptions;
      if (config?.takesRecords) return body;
      return body.length === 0 || !schema?.body ? undefined : parseJson('The body', body);
    },
  );
}

async function guard(app: FastifyInstance, door: Door, { corsOrigins, tls }: AppOptions): Promise<void> {
  // Before the door, since a preflight carries no token and a page must be able to read a refusal.
  if (corsOrigins.length > 0) {
    const exposedHeaders = ['etag', 'location', 'retry-after'];
    await app.register(cors, {
      origin: [...corsOrigins],
      methods: ['GET', 'POST', 'DELETE'],
      exposedHeaders,
      strictPreflight: false,
    });
  }
  const headers = tls ? { ...REPLY_HEADERS, 'strict-transport-security': 'max-age=31536000' } : REPLY_HEADERS;
  app.decorateRequest('owner', null).addHook('onRequest', (request, reply, done) => {
    reply.headers(headers);
    request.owner = door.admit(request)?.name ?? null;
    checkApiVersion(request);
    done();
  });
}

/** Builds the HTTP layer, without listening. */
export async function buildApp(
  { jobs, credentials, readMetrics, logger }: AppServices,
  options: AppOptions,
): Promise<FastifyInstance> {
  const { basePath, publicUrl, tls, maxUploadBytes } = options;
  const app = Fastify({
    ...(tls && ({ https: readTls(tls) } as object)),
    loggerInstance: logger,
    logController: new LogController({ disableRequestLogging: true }),
    // Only a failure is logged, and it names its request itself.
    childLoggerFactory: (parent) => parent,
    ...(basePath && { rewriteUrl: mendPollingPaths(basePath) }),
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    return503OnClosing: false,
    routerOptions: {
      ignoreTrailingSlash: true,
      ignoreDuplicateSlashes: true,
      maxParamLength: MAX_PARAM_LENGTH,
    },
    frameworkErrors: (error, request, reply) => void replyWithError(error, request, reply),
  });
  app
    .setValidatorCompiler(compileValidator)
    .setSerializerCompiler(serializerCompiler)
    .setErrorHandler(replyWithError);

  const door = new Door(options, credentials);
  await guard(app, door, options);
  readBodiesAsJson(app);
  await describeRoutes(app, basePath);
  refuseUnknownRoutes(app, basePath);
  await app.register(
    async (scope) => {
      const typed = scope.withTypeProvider<ZodTypeProvider>();
      const viewOf = viewerFor(jobs, basePath, publicUrl);
      batchChangeRoutes(typed, jobs, viewOf);
      batchReadRoutes(typed, jobs, viewOf);
      batchLogRoutes(typed, jobs);
      batchSqlRoutes(typed, jobs);
      batchStreamRoutes(typed, jobs);
      batchEventRoutes(typed, jobs, viewOf, door);
      await bundleRoutes(typed, jobs, maxUploadBytes);
      serverInfoRoutes(typed, jobs, readMetrics);
      sparkStreamingRoutes(typed, jobs);
      await pageRoutes(typed);
    },
    { prefix: basePath },
  );
  await app.ready();
  return app;
}
