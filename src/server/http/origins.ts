// @fastify/cors works only in Fastify, and the cors package writes to the response itself, whereas
// one endpoint returns these headers to both Fastify and Express. Neither checks a GET or a
// WebSocket upgrade for forgery, which needs the same list of origins.
import type { IncomingHttpHeaders } from 'node:http';
import { SetupError } from '../../errors/setup-error';
import { checkOptionNames } from '../../errors/check-options';
import type { CorsOptions } from '../config';
import { Refusal } from '../refusal';

/**
 * A browser sends any of these to another origin only after that origin has agreed in a preflight
 * request.
 */
const PREFLIGHTED_HEADERS = [
  'apollo-require-preflight',
  'x-apollo-operation-name',
  'x-requested-with',
];
export const JSON_CONTENT = /^application\/json\s*(;|$)/i;

/** Which web pages may call the API: CORS, and the checks against cross-site request forgery. */
export class Origins {
  constructor(private readonly cors?: CorsOptions) {
    if (cors === undefined) return;
    checkOptionNames('cors', cors, ['origins', 'credentials']);
    const { origins, credentials } = cors;
    if (origins === '*' && credentials) {
      throw new SetupError(
        '"cors" would let every site act with a visitor\'s cookies. List the origins in place of "*".',
      );
    }
    if (origins !== '*' && !(Array.isArray(origins) && origins.every(isOrigin))) {
      throw new SetupError(
        '"cors.origins" must be "*" or a list like ["https://shop.example.com"], with no paths.',
      );
    }
  }

  addCorsHeaders({ origin }: IncomingHttpHeaders, headers: Record<string, string>): void {
    if (!this.cors) return;
    headers.vary = headers.vary ? `${headers.vary}, origin` : 'origin';
    if (origin === undefined || !this.allows(origin)) return;
    headers['access-control-allow-origin'] = this.cors.origins === '*' ? '*' : origin;
    headers['access-control-expose-headers'] = 'x-request-id, retry-after';
    if (this.cors.credentials) headers['access-control-allow-credentials'] = 'true';
  }

  preflightHeaders(request: IncomingHttpHeaders): Record<string, string> {
    if (request.origin === undefined || !this.allows(request.origin)) return {};
    return {
      'access-control-allow-methods': 'GET, POST',
      'access-control-allow-headers': request['access-control-request-headers'] ?? 'content-type',
      'access-control-max-age': '600',
    };
  }

  /**
   * A GET needs no preflight, so another site could time it with the visitor's cookies. POST takes
   * only JSON.
   */
  checkGet(headers: IncomingHttpHeaders): void {
    if (
      PREFLIGHTED_HEADERS.some((name) => headers[name]) ||
      JSON_CONTENT.test(headers['content-type'] ?? '')
    ) {
      return;
    }
    const { origin, cookie, 'sec-fetch-site': site } = headers;
    if (site === 'same-origin' || site === 'none') return;
    if (origin === undefined ? site === undefined && cookie === undefined : this.admits(headers)) {
      return;
    }
    const message =
      'This GET may be a cross-site request forgery. Add the header "Apollo-Require-Preflight: true".';
    throw new Refusal(400, 'BAD_USER_INPUT', message);
  }

  /**
   * Checks a request that browsers send with cookies and no preflight, such as a WebSocket upgrade.
   */
  admits({ origin, host, cookie }: IncomingHttpHeaders): boolean {
    if (origin === undefined || (URL.canParse(origin) && new URL(origin).host === host)) {
      return true;
    }
    return this.allows(origin) && (cookie === undefined || this.cors?.origins !== '*');
  }

  private allows(origin: string): boolean {
    return (
      this.cors !== undefined && (this.cors.origins === '*' || this.cors.origins.includes(origin))
    );
  }
}

function isOrigin(text: unknown): boolean {
  return typeof text === 'string' && /^[a-z][a-z\d+.-]*:\/\/[^/*\s]+$/.test(text);
}
