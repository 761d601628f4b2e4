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

/** Give exactly one of `secret`, `publicKey` and `jwksUrl`. An option that is present must have a value. */
export interface JwtOptions {
  readonly secret?: string | Uint8Array | undefined;
  /** In PEM form. */
  readonly publicKey?: string | undefined;
  readonly jwksUrl?: string | undefined;
  /** By default the HMAC algorithms for a secret, and the asymmetric ones otherwise. */
  readonly algorithms?: readonly string[];
  readonly issuer?: string | readonly string[] | undefined;
  readonly audience?: string | readonly string[] | undefined;
  readonly clockToleranceSeconds?: number;
  /** Refuses tokens that have no `exp`. */
  readonly requireExpiry?: boolean;
}

export interface AuthRequest {
  /** Names are in lower case. Over WebSocket, `authorization` may come from the connection parameters. */
  readonly headers: IncomingHttpHeaders;
  /** The HTTP request, or the one that opened the WebSocket. */
  readonly raw: IncomingMessage;
  readonly connectionParams?: Readonly<Record<string, unknown>>;
}

/** Gives the caller's claims, or null for an anonymous caller. Throwing refuses the request. */
export type Authenticate = (request: AuthRequest) => User | null | undefined | Promise<User | null | undefined>;

export interface AuthOptions {
  readonly jwt?: JwtOptions;
  readonly authenticate?: Authenticate;
  /** The claim that holds the caller's tenant. */
  readonly tenantClaim?: string;
}

export interface CorsOptions {
  /** Origins such as `https://shop.example.com`, or `'*'` for all. */
  readonly origins: readonly string[] | '*';
  /** Lets browsers send cookies. It cannot go with `'*'`. */
  readonly credentials?: boolean;
}

export interface LoggingOptions {
  readonly level?: 'debug' | 'info' | 'warn' | 'error' | 'silent';
  /** Whether each operation gets a line at the `info` level. Default true. */
  readonly requests?: boolean;
}

export type Seed = (session: Session) => unknown;

export interface ServerConfig {
  readonly auth?: AuthOptions | Authenticate;
  readonly limits?: Partial<RequestLimits & DataLimits>;
  /** Without it, pages of other origins cannot call the API. */
  readonly cors?: CorsOptions;
  /** How many proxies in front of this server append to `X-Forwarded-For`. Default 0. */
  readonly trustProxy?: number;
  /** The only documents that may run, outside `dev`: their texts, texts by id, or the path of a JSON manifest. */
  readonly trustedDocuments?: string | readonly string[] | Readonly<Record<string, string>>;
  /** Default true. */
  readonly introspection?: boolean;
  readonly plugins?: readonly ApolloServerPlugin[];
  readonly validationRules?: readonly ValidationRule[];
  /** `false` removes `/metrics`. */
  readonly metrics?: boolean;
  readonly logging?: LoggingOptions;
  /** Takes the place of the built-in logger. */
  readonly logger?: Logger;
  /** Run by `dev` when no entity has a row. Given by store name, each runs when its own store has none. */
  readonly seed?: Seed | Readonly<Record<string, Seed>>;
  /** What the explorer opens on, in place of generated examples. */
  readonly exampleQueries?: string;
  /** Where relative paths start. By default the configuration file's folder, or else the working directory. */
  readonly directory?: string;
}
