process.env.TEST_BROWSER = 'firefox';
await import('../ajax.test.js');
