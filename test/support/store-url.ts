export interface UrlParts {
  /** The scheme and any credentials, up to the first host. */
  head: string;
  /** Each as `host:port`. */
  hosts: string[];
  path: string;
  params: URLSearchParams;
}

/** Splits a store's URL. `new URL` would refuse one with several hosts. */
export function splitUrl(url: string): UrlParts {
  const match = /^([^:]+:\/\/(?:[^/?]*@)?)([^/?]+)([^?]*)\??(.*)$/.exec(url);
  if (!match) throw new Error('Expected the URL of a server, as scheme://host:port/path.');
  const [, head = '', hosts = '', path = '', query] = match;
  return { head, hosts: hosts.split(','), path, params: new URLSearchParams(query) };
}

export function joinUrl({ head, hosts, path, params }: UrlParts): string {
  const query = params.toString().replaceAll('%3A', ':');
  return `${head}${hosts.join(',')}${path}${query && `?${query}`}`;
}

export function splitAddress(address: string): { host: string; port: number } {
  const { hostname, port } = new URL(`tcp://${address}`);
  if (!port) throw new Error(`The test server's address ${address} needs a port.`);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) };
}

export const withOption = (url: string, option: string) =>
  `${url}${url.includes('?') ? '&' : '?'}${option}`;
