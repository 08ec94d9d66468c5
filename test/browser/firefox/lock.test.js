process.env.TEST_BROWSER = 'firefox';
await import('../lock.test.js');
