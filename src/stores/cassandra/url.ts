import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { ClientOptions } from 'cassandra-driver';
import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { decodeText } from '../../text/text-file';
import type { StoreLocation } from '../store';

export interface Address {
  readonly keyspace: string;
  readonly dataCenter: string;
  readonly replicationFactor?: number;
  readonly options: ClientOptions;
}

const EXAMPLE = 'cassandra://localhost:9042/shop?localDataCenter=datacenter1';
const PARAMETERS = [
  'localDataCenter',
  'replicationFactor',
  'ssl',
  'sslrootcert',
  'sslcert',
  'sslkey',
];
const HOST = /^(\[[0-9a-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i;

const invalid = (problem: string): SetupError => new SetupError(`The Cassandra URL ${problem}`);

/** Parses the URL by hand, because `new URL` rejects a list of hosts. */
export function parseUrl({ url, directory }: StoreLocation): Address {
  const [, login, hostList = '', keyspace = '', query] =
    /^[^:]+:\/\/(?:([^/?]*)@)?([^/?]*)\/?([^?]*)\??(.*)$/.exec(url) ?? [];
  const hosts = hostList.split(',').map((host) => HOST.exec(host));
  if (!hosts.every((host) => host !== null) || hosts.some(([, , port]) => Number(port) > 65535)) {
    throw invalid(`must look like ${EXAMPLE}, with any password percent-encoded.`);
  }
  if (!/^\w{1,48}$/.test(keyspace)) {
    throw invalid(
      `must name a keyspace of up to 48 letters, digits and underscores, as in ${EXAMPLE}.`,
    );
  }
  const parameters = new URLSearchParams(query);
  for (const name of parameters.keys()) {
    if (!PARAMETERS.includes(name)) {
      throw invalid(`has an unknown parameter "${name}".${didYouMean(name, PARAMETERS)}`);
    }
  }
  const factor = parameters.get('replicationFactor');
  if (factor !== null && !/^[1-9]\d?$/.test(factor)) {
    throw invalid('needs a replicationFactor from 1 to 99.');
  }
  const dataCenter = parameters.get('localDataCenter') ?? 'datacenter1';
  const names = hosts.map(([, name = '']) => name.replace(/^\[|\]$/g, ''));
  const sslOptions = tlsOptions(parameters, directory, names);
  return {
    keyspace,
    dataCenter,
    replicationFactor: factor === null ? undefined : Number(factor),
    options: {
      contactPoints: hosts.map(([, name, port = '9042']) => `${name}:${port}`),
      localDataCenter: dataCenter,
      ...(login && { credentials: credentialsOf(login) }),
      ...(sslOptions && { sslOptions }),
    },
  };
}

function credentialsOf(login: string): { username: string; password: string } {
  const [username = '', ...password] = login.split(':');
  try {
    return {
      username: decodeURIComponent(username),
      password: decodeURIComponent(password.join(':')),
    };
  } catch {
    throw invalid('has a user name or password that is not percent-encoded.');
  }
}

function tlsOptions(
  parameters: URLSearchParams,
  directory: string,
  hosts: string[],
): ConnectionOptions | undefined {
  const file = (name: string): string | undefined => {
    const path = parameters.get(name);
    try {
      return path === null ? undefined : decodeText(readFileSync(resolve(directory, path)));
    } catch {
      throw invalid(`names a ${name} file that cannot be read: ${path}.`);
    }
  };
  const files = { ca: file('sslrootcert'), cert: file('sslcert'), key: file('sslkey') };
  const ssl = parameters.get('ssl') ?? String(Object.values(files).some(Boolean));
  if (ssl !== 'true' && ssl !== 'false') throw invalid('needs ssl=true or ssl=false.');
  if (ssl === 'false') return undefined;
  return {
    ...files,
    rejectUnauthorized: true,
    // The driver connects by address, while a certificate usually carries a name from the URL.
    checkServerIdentity(address, certificate) {
      const named = hosts.some((host) => !isIP(host) && !checkServerIdentity(host, certificate));
      return named ? undefined : checkServerIdentity(address, certificate);
    },
  };
}
