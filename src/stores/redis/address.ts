import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { decodeText } from '../../text/text-file';
import type { StoreLocation } from '../store';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export interface RedisAddress {
  readonly endpoints: readonly Endpoint[];
  readonly cluster: boolean;
  readonly prefix: string;
  readonly connectTimeoutMs: number;
  readonly commandTimeoutMs: number;
  readonly options: RedisOptions;
}

const URL_PARTS = /^([a-z]+):\/\/(?:([^/?#]*)@)?([^/?#@]*)(?:\/(\d*))?(?:\?([^#]*))?$/i;
const ENDPOINT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const TLS_FILES = { tlsCAFile: 'ca', tlsCertFile: 'cert', tlsKeyFile: 'key' };
const PARAMETERS = ['prefix', 'cluster', 'tls', 'commandTimeoutMs', ...Object.keys(TLS_FILES)];
const DEFAULT_TIMEOUT_MS = 5000;

export function parseAddress(location: StoreLocation): RedisAddress {
  const [, scheme, credentials, hosts = '', database, query] = URL_PARTS.exec(location.url) ?? [];
  if (scheme === undefined) throw malformed();
  const parameters = new URLSearchParams(query);
  for (const name of parameters.keys()) {
    if (PARAMETERS.includes(name)) continue;
    const remedy = didYouMean(name, PARAMETERS) || ` Use: ${PARAMETERS.join(', ')}.`;
    throw new SetupError(`its URL has a parameter that Redis stores do not know.${remedy}`);
  }
  const endpoints = (hosts || 'localhost').split(',').map(parseEndpoint);
  const cluster = flag(parameters, 'cluster');
  if (endpoints.length > 1 && !cluster) {
    throw new SetupError('its URL has several hosts. Add ?cluster=true, or keep one.');
  }
  if (cluster && Number(database)) {
    throw new SetupError('a Redis Cluster has only database 0. Use ?prefix= instead.');
  }

  const prefix = parameters.get('prefix') ?? '';
  if (!/^[^{}]*(\{[^{}]+\}[^{}]*)?$/.test(prefix)) {
    throw new SetupError('its prefix may hold braces only as one whole hash tag, such as {shop}:.');
  }
  const commandTimeoutMs = Number(parameters.get('commandTimeoutMs') ?? DEFAULT_TIMEOUT_MS);
  if (!(commandTimeoutMs >= 1 && commandTimeoutMs < 2 ** 31)) {
    throw new SetupError('commandTimeoutMs must be a positive number.');
  }

  const driver = (location.driver ?? {}) as RedisOptions;
  const files = tlsFiles(parameters, location.directory);
  const secure =
    scheme.toLowerCase() === 'rediss' ||
    flag(parameters, 'tls') ||
    Object.keys(files).length > 0 ||
    driver.tls;
  const { host } = endpoints[0] as Endpoint;
  // Cluster nodes announce bare addresses, while their certificates name the host in the URL.
  const tls = secure
    ? { servername: isIP(host) ? undefined : host, ...files, ...(driver.tls as ConnectionOptions) }
    : undefined;
  return {
    endpoints,
    cluster,
    prefix,
    commandTimeoutMs,
    connectTimeoutMs: location.connectTimeoutMs ?? DEFAULT_TIMEOUT_MS,
    options: { db: Number(database ?? 0), ...parseCredentials(credentials), ...driver, tls },
  };
}

function malformed(): SetupError {
  return new SetupError(
    'its URL is malformed. Write redis://user:password@host:6379/0, with special characters in the password percent-encoded.',
  );
}

function parseEndpoint(text: string): Endpoint {
  const [, bracketed, name, port = '6379'] = ENDPOINT.exec(text) ?? [];
  const host = bracketed ?? name;
  if (host === undefined || Number(port) < 1 || Number(port) > 65_535) throw malformed();
  return { host, port: Number(port) };
}

function parseCredentials(text = ''): Pick<RedisOptions, 'username' | 'password'> {
  const [user = '', ...rest] = text.split(':');
  try {
    return {
      username: decodeURIComponent(user) || undefined,
      password: decodeURIComponent(rest.join(':')) || undefined,
    };
  } catch {
    throw malformed();
  }
}

function flag(parameters: URLSearchParams, name: string): boolean {
  const value = parameters.get(name) ?? 'false';
  if (value !== 'true' && value !== 'false') {
    throw new SetupError(`"${name}" in its URL must be true or false.`);
  }
  return value === 'true';
}

function tlsFiles(parameters: URLSearchParams, directory: string): ConnectionOptions {
  const files: Record<string, string> = {};
  for (const [parameter, option] of Object.entries(TLS_FILES)) {
    const path = parameters.get(parameter);
    if (path === null) continue;
    try {
      files[option] = decodeText(readFileSync(resolve(directory, path)));
    } catch (cause) {
      throw new SetupError(
        `its ${parameter}, ${resolve(directory, path)}, cannot be read. Check the path.`,
        { cause },
      );
    }
  }
  return files;
}
