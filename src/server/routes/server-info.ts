import type { Registry } from 'prom-client';
import { MillraceError } from '../../engine/errors.js';
import { VERSION } from '../../engine/installation.js';
import type { JobService } from '../../jobs/job-service.js';
import { withEtag } from '../etag.js';
import { healthReply, queuesReply, versionReply } from '../schemas/replies.js';
import { type App, ERRORS, textReply } from './types.js';

/** pylivy compares the parts as text, and takes Millrace's own version for a Livy from before 0.5. */
const LIVY_VERSION = '0.9.0-millrace';
const OK = { status: 'ok' } as const;

export function serverInfoRoutes(app: App, jobs: JobService, readMetrics: () => Registry): void {
  app.get(
    '/queues',
    {
      onSend: withEtag,
      schema: {
        operationId: 'getQueues',
        summary: 'Get the shares and the usage of the queues',
        response: { 200: queuesReply, ...ERRORS },
      },
    },
    () => jobs.queries.capacity(),
  );

  app.get(
    '/metrics',
    {
      schema: {
        operationId: 'getMetrics',
        summary: 'Get metrics for Prometheus',
        response: { 200: textReply('text/plain', "Prometheus's text format."), ...ERRORS },
      },
    },
    async (_request, reply) => {
      const registry = readMetrics();
      return reply.type(registry.contentType).send(await registry.metrics());
    },
  );

  app.get(
    '/version',
    {
      schema: {
        operationId: 'getVersion',
        summary: "Get the server's version",
        response: { 200: versionReply, ...ERRORS },
      },
    },
    () => ({ version: LIVY_VERSION, user: '', revision: VERSION, branch: '', date: '', url: '' }),
  );

  const config = { isPublic: true };
  const probe = { security: [], response: { 200: healthReply, ...ERRORS } };
  app.get(
    '/healthz',
    { config, schema: { operationId: 'getHealth', summary: 'Check that the server is alive', ...probe } },
    () => OK,
  );
  app.get(
    '/readyz',
    {
      config,
      schema: { operationId: 'getReadiness', summary: 'Check that the server takes jobs', ...probe },
    },
    () => {
      if (jobs.isReady) return OK;
      throw new MillraceError(
        'NOT_READY',
        'The server is shutting down, or cannot write its database. See its log.',
      );
    },
  );

  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}
