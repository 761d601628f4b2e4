import type { Logger } from '../../errors/logger';
import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { AccessContext } from '../../model/access';
import { checkOptionNames, isRecord } from '../../errors/check-options';
import type { Authenticate, AuthOptions, AuthRequest, ServerConfig } from '../config';
import { Refusal, unauthenticated } from '../refusal';
import type * as Jwt from './jwt';

export type Identify = (request: AuthRequest) => Promise<AccessContext>;

const ANONYMOUS: AccessContext = { user: null, tenant: null };

/** Finds out who is calling, or throws a `Refusal`. */
export function createIdentify({ auth }: ServerConfig, logger: Logger): Identify {
  if (auth === undefined) return () => Promise.resolve(ANONYMOUS);
  const options = typeof auth === 'function' ? { authenticate: auth } : auth;
  const authenticate = authenticatorOf(options, logger);
  return async (request) => {
    let user: unknown;
    try {
      user = await authenticate(request);
    } catch (error) {
      throw refusalOf(error);
    }
    if (!user) return ANONYMOUS;
    if (!isRecord(user)) {
      throw new SetupError('The "auth" function must return an object of claims, or null.');
    }
    return {
      user,
      tenant: options.tenantClaim === undefined ? null : tenantOf(user, options.tenantClaim),
    };
  };
}

function authenticatorOf(options: AuthOptions, logger: Logger): Authenticate {
  checkOptionNames('auth', options, ['jwt', 'authenticate', 'tenantClaim']);
  const { jwt, authenticate } = options;
  if (jwt && !authenticate) return loadJwt().jwtAuthenticator(jwt, logger);
  if (typeof authenticate === 'function' && !jwt) return authenticate;
  throw new SetupError('"auth" needs either "jwt" options or an "authenticate" function.');
}

/** jose is slow to load, so it is loaded only when `auth.jwt` is set. */
function loadJwt(): typeof Jwt {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- import() would leave CommonJS and its loaders
  return require('./jwt') as typeof Jwt;
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (!(error instanceof StoreweaveError)) {
    return unauthenticated('The credentials were not accepted.', error);
  }
  if (error.code === 'UNAUTHENTICATED') return unauthenticated(error.message);
  return new Refusal(error.code === 'STORE_UNAVAILABLE' ? 503 : 403, error.code, error.message);
}

function tenantOf(user: Record<string, unknown>, claim: string): AccessContext['tenant'] {
  const tenant = user[claim] ?? null;
  if (tenant === null || typeof tenant === 'string' || typeof tenant === 'bigint') return tenant;
  // A larger number was rounded when the token was read, perhaps to another tenant's.
  if (Number.isSafeInteger(tenant)) return tenant as number;
  throw unauthenticated(`The "${claim}" claim must be a string or a small integer.`);
}
