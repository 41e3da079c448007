// The payer and the payee use one device.
MATCH (payer:Account)-[:PAYS]->(payee:Account), (payer)-[:USES]->(device:Device)<-[:USES]-(payee)
