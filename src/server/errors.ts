import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { errorCode, MillraceError, messageOf } from '../engine/errors.js';
import { LockedOut } from './access/login-limit.js';

/** Any other `MillraceError` is a 400. */
const STATUS_BY_CODE: Record<string, number> = {
  UNAUTHORIZED: 401,
  FOREIGN_ORIGIN: 403,
  FOREIGN_HOST: 403,
  READ_ONLY: 403,
  NOT_FOUND: 404,
  NO_SUCH_ROUTE: 404,
  SESSIONS_NOT_SERVED: 404,
  METHOD_NOT_ALLOWED: 405,
  UNSUPPORTED_API_VERSION: 406,
  JOB_NOT_RUNNING: 409,
  BODY_TOO_LARGE: 413,
  UPLOAD_TOO_LARGE: 413,
  KEY_REUSED: 422,
  STREAM_BUSY: 429,
  QUEUE_FULL: 429,
  TOO_MANY_LOGINS: 429,
  TOO_MANY_FOLLOWERS: 429,
  TOO_MANY_QUERIES: 429,
  SHUTTING_DOWN: 503,
  NOT_READY: 503,
  CLUSTER_UNAVAILABLE: 503,
  STREAM_NOT_READY: 503,
  PUSH_UNANSWERED: 503,
  QUERY_FAILED: 503,
  STORE_UNAVAILABLE: 503,
  STORAGE_DENIED: 503,
  STORAGE_UNAVAILABLE: 503,
  DISK_FULL: 507,
};

const PASSING = ['STREAM_BUSY', 'STREAM_NOT_READY', 'PUSH_UNANSWERED'];

declare module 'fastify' {
  interface FastifyContextConfig {
    /** What Livy puts before the message of a 400 on this route. */
    rejectionPrefix?: string;
  }
}

function classify(
  error: FastifyError,
  request: FastifyRequest,
): { status: number; code: string; msg: string } {
  if (error instanceof MillraceError) {
    const status = STATUS_BY_CODE[error.code] ?? 400;
    const prefix = status === 400 ? (request.routeOptions.config?.rejectionPrefix ?? '') : '';
    return { status, code: error.code, msg: prefix + error.message };
  }
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const { bodyLimit, config } = request.routeOptions;
    const fix = config?.takesRecords
      ? 'Send the records in several requests'
      : 'Keep large data in files, and send a bundle with POST /bundles';
    const msg = `The body is over ${bodyLimit} bytes. ${fix}.`;
    return { status: 413, code: 'BODY_TOO_LARGE', msg };
  }
  if (errorCode(error) === 'ENOSPC')
    return {
      status: 507,
      code: 'DISK_FULL',
      msg: "The server's disk is full. Free some space and try again.",
    };
  const { statusCode: status = 500 } = error;
  if (status < 500)
    return {
      status,
      code: 'INVALID_REQUEST',
      msg: `${messageOf(error)}. Correct the request and send it again.`,
    };
  return {
    status: 500,
    code: 'INTERNAL',
    msg: `The server failed. Its log has the cause, under request ${request.id}.`,
  };
}

/** Every error leaves as `{msg, code}`. */
export function replyWithError(
  error: FastifyError,
  request: FastifyRequest,
  reply: FastifyReply,
): FastifyReply {
  const { status, code, msg } = classify(error, request);
  if (status >= 500 && code !== 'SHUTTING_DOWN' && !PASSING.includes(code))
    request.log.error({ reqId: request.id, err: error }, 'Request failed');
  if (status === 401) reply.header('www-authenticate', ['Bearer realm="millrace"', 'Basic realm="millrace"']);
  if (PASSING.includes(code)) reply.header('retry-after', 1);
  if (error instanceof LockedOut) reply.header('retry-after', error.retryAfterSeconds);
  return reply.status(status).type('application/json').send({ msg, code });
}
