import { readFileSync } from 'node:fs';
import swaggerUi from '@fastify/swagger-ui';
import { installedPath } from '../../engine/installation.js';
import { withEtag } from '../etag.js';
import type { App } from './types.js';

const ASSET_TYPES = { 'main.js': 'text/javascript', 'main.css': 'text/css', 'icon.svg': 'image/svg+xml' };
/** The last is where Livy shows a log. */
const DASHBOARD_PATHS = ['/ui', '/ui/submit', '/ui/batch/:id', '/ui/batch/:id/log'];
/** Swagger UI has its icons inline. */
const DOCS_POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'self'";

/** The base path has only letters, digits and a few marks, so it needs no escaping. */
function shellOf(basePath: string): string {
  return `<!doctype html>
<html lang="en" data-base-path="${basePath}">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Millrace</title>
<link rel="icon" href="${basePath}/ui/assets/icon.svg">
<link rel="stylesheet" href="${basePath}/ui/assets/main.css">
<script type="module" src="${basePath}/ui/assets/main.js"></script>
<noscript>The dashboard needs JavaScript. The same facts are at ${basePath}/batches.</noscript>
`;
}

/** The dashboard and the API's reference. All that they load comes from this server. */
export async function pageRoutes(app: App): Promise<void> {
  const options = { schema: { hide: true }, onSend: withEtag };
  const serve = (path: string, type: string, read: () => string): void => {
    app.get(path, options, (_request, reply) =>
      reply.type(`${type}; charset=utf-8`).header('cache-control', 'no-cache').send(read()),
    );
  };
  app.get('/', options, (_request, reply) => reply.redirect(`${app.prefix}/ui`));
  for (const path of DASHBOARD_PATHS) serve(path, 'text/html', () => shellOf(app.prefix));
  for (const [name, type] of Object.entries(ASSET_TYPES))
    serve(`/ui/assets/${name}`, type, () =>
      readFileSync(installedPath(`dist/server/dashboard/${name}`), 'utf8'),
    );

  await app.register(swaggerUi, {
    routePrefix: '/docs',
    indexPrefix: app.prefix,
    staticCSP: DOCS_POLICY,
    theme: { title: 'Millrace API' },
    uiConfig: { layout: 'BaseLayout' },
  });
}
