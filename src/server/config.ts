import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { ApolloServerPlugin } from '@apollo/server';
import type { ValidationRule } from 'graphql';
import type { Logger } from '../errors/logger';
import type { User } from '../model/access';
import type { DataLimits } from '../query/limits';
import type { Session } from '../session/session';
import type { RequestLimits } from './limits/limits';

/** `dev` serves the explorer and shows internal errors. The others mask them. */
export type ServerMode = 'dev' | 'serve' | 'library';

/**
 * How to verify the token in a request's `Authorization: Bearer` header. Set exactly one of
 * `secret`, `publicKey` and `jwksUrl`. A key, issuer or audience that is present but `undefined`,
 * as from an environment variable that is not set, fails at start-up.
 */
export interface JwtOptions {
  /** The shared secret of tokens that are signed with HMAC. */
  readonly secret?: string | Uint8Array | undefined;
  /** The public key, in PEM form, of tokens that are signed with a private key. */
  readonly publicKey?: string | undefined;
  /** The URL of the JSON Web Key Set that holds the issuer's public keys. */
  readonly jwksUrl?: string | undefined;
  /**
   * The signature algorithms to accept.
   *
   * @defaultValue HS256, HS384 and HS512 with `secret`; otherwise the RSA, ECDSA and EdDSA
   * algorithms
   */
  readonly algorithms?: readonly string[];
  /** The accepted value, or values, of the `iss` claim. Without it, the claim is not checked. */
  readonly issuer?: string | readonly string[] | undefined;
  /** The accepted value, or values, of the `aud` claim. Without it, the claim is not checked. */
  readonly audience?: string | readonly string[] | undefined;
  /**
   * The clock difference to allow when checking `exp` and `nbf`, in seconds.
   *
   * @defaultValue 0
   */
  readonly clockToleranceSeconds?: number;
  /**
   * Whether to reject tokens that have no `exp` claim.
   *
   * @defaultValue false
   */
  readonly requireExpiry?: boolean;
}

/** The request that an `authenticate` function identifies the caller of. */
export interface AuthRequest {
  /**
   * The request's headers, with names in lower case. Over WebSocket, `authorization` may come from
   * the connection parameters.
   */
  readonly headers: IncomingHttpHeaders;
  /** The Node.js HTTP request, or the one that opened the WebSocket. */
  readonly raw: IncomingMessage;
  /** The parameters that a WebSocket client sent when it connected. It is absent over HTTP. */
  readonly connectionParams?: Readonly<Record<string, unknown>>;
}

/**
 * Identifies the caller of a request, for example by a cookie or an API key. Return the user's
 * claims, or null for an anonymous caller. Throw to reject the request; only the message of a
 * `StoreweaveError` reaches the client.
 *
 * @example
 * ```ts
 * const authenticate: Authenticate = ({ headers }) => {
 *   const key = headers['x-api-key'];
 *   return key ? claimsForKey(key) : null;
 * };
 * ```
 */
export type Authenticate = (
  request: AuthRequest,
) => User | null | undefined | Promise<User | null | undefined>;

/** How the server finds a request's user and tenant. */
export interface AuthOptions {
  /** Verifies bearer tokens, whose claims become the user. A request with no token is anonymous. */
  readonly jwt?: JwtOptions;
  /** Your own function for identifying the caller, in place of `jwt`. */
  readonly authenticate?: Authenticate;
  /** The name of the user's claim that holds the tenant. */
  readonly tenantClaim?: string;
}

/** Which other origins' web pages may call the API, over HTTP and WebSocket. */
export interface CorsOptions {
  /** The allowed origins, such as `https://shop.example.com`, or `'*'` for all. */
  readonly origins: readonly string[] | '*';
  /**
   * Whether browsers may send cookies with their requests. It cannot be combined with `'*'`.
   *
   * @defaultValue false
   */
  readonly credentials?: boolean;
}

/** What the built-in logger writes. */
export interface LoggingOptions {
  /**
   * The least severe level to log.
   *
   * @defaultValue `'info'` for the `dev` and `serve` commands, and `'warn'` in the library
   */
  readonly level?: 'debug' | 'info' | 'warn' | 'error' | 'silent';
  /**
   * Whether to log a line for each operation, at the `info` level.
   *
   * @defaultValue true
   */
  readonly requests?: boolean;
}

/**
 * Writes the first rows of an empty database through a trusted session, which is then committed. It
 * may be async.
 */
export type Seed = (session: Session) => unknown;

/** The part of the configuration that concerns serving the API. */
export interface ServerConfig {
  /** How callers are identified. Without it, every caller is anonymous. */
  readonly auth?: AuthOptions | Authenticate;
  /** Overrides the limits on the size and cost of requests. `Infinity` lifts a limit. */
  readonly limits?: Partial<RequestLimits & DataLimits>;
  /**
   * Lets web pages from other origins call the API. Without it, only the server's own origin can.
   */
  readonly cors?: CorsOptions;
  /**
   * The number of proxies in front of the server that append to `X-Forwarded-For`. Rate limits use
   * it to find the caller's address.
   *
   * @defaultValue 0
   */
  readonly trustProxy?: number;
  /**
   * The only GraphQL documents that may run, except under `storeweave dev`: a list of texts, texts
   * by id, or the path of a JSON manifest. Any other document fails with `FORBIDDEN`.
   */
  readonly trustedDocuments?: string | readonly string[] | Readonly<Record<string, string>>;
  /**
   * Whether clients may query the schema. `storeweave dev` always allows it.
   *
   * @defaultValue true
   */
  readonly introspection?: boolean;
  /** Plugins to pass to Apollo Server. */
  readonly plugins?: readonly ApolloServerPlugin[];
  /** Extra GraphQL validation rules that every document must pass. */
  readonly validationRules?: readonly ValidationRule[];
  /**
   * Whether to serve Prometheus metrics at `/metrics`.
   *
   * @defaultValue true
   */
  readonly metrics?: boolean;
  /** The log level, and whether each operation is logged. */
  readonly logging?: LoggingOptions;
  /** Your own logger, in place of the built-in one. */
  readonly logger?: Logger;
  /**
   * Run by `storeweave dev` when no entity has a row. If functions are given by store name, each
   * runs when its own store has no rows.
   */
  readonly seed?: Seed | Readonly<Record<string, Seed>>;
  /** The text that the explorer of `storeweave dev` opens with, in place of generated examples. */
  readonly exampleQueries?: string;
  /**
   * The folder that relative paths in the configuration start from.
   *
   * @defaultValue The configuration file's folder, or in the library the working directory
   */
  readonly directory?: string;
}
