import { createPublicKey, createSecretKey } from 'node:crypto';
import {
  createRemoteJWKSet,
  errors,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
} from 'jose';
import { LRUCache } from 'lru-cache';
import type { Logger } from '../../errors/logger';
import { SetupError } from '../../errors/setup-error';
import type { User } from '../../model/access';
import { checkOptionNames } from '../../errors/check-options';
import type { Authenticate, JwtOptions } from '../config';
import { Refusal, unauthenticated } from '../refusal';

const KEY_SOURCES = ['secret', 'publicKey', 'jwksUrl'] as const;
const OPTIONS = [
  ...KEY_SOURCES,
  'algorithms',
  'issuer',
  'audience',
  'clockToleranceSeconds',
  'requireExpiry',
];
const BITS = ['256', '384', '512'];
const SYMMETRIC = BITS.map((bits) => `HS${bits}`);
const ASYMMETRIC = [
  ...['RS', 'PS', 'ES'].flatMap((family) => BITS.map((bits) => family + bits)),
  'EdDSA',
  'Ed25519',
];
const STRONG_SECRET_BYTES = 32;

/**
 * How long a verified token is cached. It is short, so that a revoked JWKS key soon takes effect.
 */
const CACHE_TTL_MS = 60_000;
const CACHE_CHARACTERS = 4_000_000;

/**
 * Authenticates by the bearer token in the `Authorization` header. A request with none is
 * anonymous.
 */
export function jwtAuthenticator(options: JwtOptions, logger: Logger): Authenticate {
  checkJwtOptions(options);
  const key = keyOf(options, logger);
  const toleranceSeconds = options.clockToleranceSeconds ?? 0;
  const checks = {
    algorithms: options.algorithms ?? (options.secret ? SYMMETRIC : ASYMMETRIC),
    issuer: options.issuer,
    audience: options.audience,
    clockTolerance: toleranceSeconds,
    requiredClaims: options.requireExpiry ? ['exp'] : [],
  } as JWTVerifyOptions;
  const verified = new LRUCache<string, { user: User; until: number }>({
    maxSize: CACHE_CHARACTERS,
    sizeCalculation: (_, header) => header.length,
  });

  async function verify(header: string): Promise<User> {
    const token = /^Bearer +(\S+)$/i.exec(header)?.[1];
    if (token === undefined) {
      throw unauthenticated('The Authorization header must be "Bearer" and a token.');
    }
    const { payload } = await jwtVerify(token, key, checks).catch((error: unknown) => {
      throw refusalOf(error);
    });
    const user = deepFreeze(payload);
    const expiresAt = ((payload.exp ?? Infinity) + toleranceSeconds) * 1000;
    verified.set(header, { user, until: Math.min(expiresAt, Date.now() + CACHE_TTL_MS) });
    return user;
  }

  return ({ headers: { authorization } }) => {
    if (!authorization) return null;
    const known = verified.get(authorization);
    return known && Date.now() < known.until ? known.user : verify(authorization);
  };
}

function checkJwtOptions(options: JwtOptions): void {
  checkOptionNames('auth.jwt', options, OPTIONS);
  for (const name of [...KEY_SOURCES, 'issuer', 'audience'] as const) {
    if (!(name in options) || options[name]?.length) continue;
    throw new SetupError(
      `"auth.jwt.${name}" has no value. If it comes from an environment variable, set that.`,
    );
  }
  if (KEY_SOURCES.filter((name) => name in options).length !== 1) {
    throw new SetupError('"auth.jwt" needs exactly one of secret, publicKey and jwksUrl.');
  }
  const usable = options.secret ? SYMMETRIC : ASYMMETRIC;
  if (
    options.algorithms &&
    !(options.algorithms.length && options.algorithms.every((name) => usable.includes(name)))
  ) {
    throw new SetupError(
      `With this kind of key, "auth.jwt.algorithms" must list some of: ${usable.join(', ')}.`,
    );
  }
}

function keyOf({ secret, publicKey, jwksUrl = '' }: JwtOptions, logger: Logger): JWTVerifyGetKey {
  if (secret) {
    const bytes = Buffer.from(secret);
    if (bytes.includes('-----BEGIN')) {
      throw new SetupError('"auth.jwt.secret" holds a PEM key. Give it as "publicKey".');
    }
    if (bytes.length < STRONG_SECRET_BYTES) {
      logger.warn(
        {},
        `auth.jwt.secret is short enough to be guessed. Use ${STRONG_SECRET_BYTES} random bytes or more.`,
      );
    }
    const key = createSecretKey(bytes);
    return () => key;
  }
  if (!publicKey) return remoteKeys(jwksUrl);
  try {
    const key = createPublicKey(publicKey);
    return () => key;
  } catch (cause) {
    throw new SetupError(
      '"auth.jwt.publicKey" is not a key. Give its PEM text, from "-----BEGIN" on.',
      { cause },
    );
  }
}

function remoteKeys(url: string): JWTVerifyGetKey {
  if (!/^https?:/.test(url) || !URL.canParse(url)) {
    throw new SetupError('"auth.jwt.jwksUrl" must be an https: URL.');
  }
  const keys = createRemoteJWKSet(new URL(url));
  const tokenFaults = [
    errors.JWKSNoMatchingKey,
    errors.JWKSMultipleMatchingKeys,
    errors.JOSENotSupported,
  ];
  return (header, token) =>
    keys(header, token).catch((error: unknown) => {
      if (tokenFaults.some((fault) => error instanceof fault)) throw error;
      // The token may be good, so the client must not be told to sign in again.
      throw new Refusal(
        503,
        'STORE_UNAVAILABLE',
        'The keys that verify tokens are unavailable. Try again.',
        {},
        error,
      );
    });
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof errors.JWTExpired) {
    return unauthenticated('The token has expired. Get a new one.');
  }
  if (error instanceof errors.JWTClaimValidationFailed) {
    return unauthenticated(`The token's "${error.claim}" claim is not accepted here.`);
  }
  return unauthenticated(
    'The token is malformed, or is not signed with a key and algorithm that are accepted here.',
  );
}

/** Requests share the claims of a cached token, so none of them may change those. */
function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}
