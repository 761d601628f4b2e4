import { randomBytes } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { requireBinary } from './install';
import { freePort } from './ports';
import { run } from './run';
import { host, type SecuredServer } from './server';
import { type Launch, startProcess } from './server-process';

export interface Security {
  port: number;
  user: string;
  password: string;
  caFile: string;
  /** The contents of `caFile`. */
  ca: string;
  certFile: string;
  keyFile: string;
}

/** Starts a server with a new password, certificate authority and certificate. */
export async function startSecuredProcess(
  name: string,
  prepare: (folder: string, security: Security) => Promise<Launch>,
): Promise<SecuredServer> {
  // The password holds characters that a URL must escape.
  const login = {
    port: await freePort(),
    user: 'weaver',
    password: `p@s:s/${randomBytes(8).toString('hex')}`,
  };
  let caFile = '';
  const lifecycle = await startProcess(`${name}-tls`, async (folder) => {
    const certificates = await makeCertificates(folder);
    caFile = certificates.caFile;
    return prepare(folder, { ...login, ...certificates });
  });
  return { ...lifecycle, ...login, host, caFile };
}

async function makeCertificates(
  folder: string,
): Promise<Pick<Security, 'ca' | 'caFile' | 'certFile' | 'keyFile'>> {
  const binary = await requireBinary('openssl', 'openssl');
  const openssl = (args: string): Promise<string> => run(binary, args.split(' '), { cwd: folder });
  const newKey = '-newkey rsa:2048 -nodes';
  await writeFile(join(folder, 'server.ext'), `subjectAltName=DNS:localhost,IP:${host}\n`);
  await openssl(
    `req -x509 ${newKey} -days 2 -subj /CN=storeweave-test-ca -keyout ca.key -out ca.pem`,
  );
  await openssl(`req ${newKey} -subj /CN=localhost -keyout server.key -out server.csr`);
  await openssl(
    'x509 -req -days 2 -in server.csr -CA ca.pem -CAkey ca.key -set_serial 1 -extfile server.ext -out server.pem',
  );
  const caFile = join(folder, 'ca.pem');
  const ca = await readFile(caFile, 'utf8');
  return { ca, caFile, certFile: join(folder, 'server.pem'), keyFile: join(folder, 'server.key') };
}
