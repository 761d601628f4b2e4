export function clientOf(url: string) {
  async function post(body: unknown, headers: Record<string, string> = {}) {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const json: any = await response.json();
    const [error] = json.errors ?? [];
    const { status } = response;
    return {
      status,
      headers: response.headers,
      json,
      data: json.data,
      code: error?.extensions.code,
      message: error?.message,
    };
  }
  const ask = (query: string, variables?: object, headers?: Record<string, string>) =>
    post({ query, variables }, headers);
  return {
    url,
    post,
    ask,
    get: (path: string, headers = {}) => fetch(new URL(path, url), { headers }),
  };
}
