apiVersion: apps/v1
kind: Deployment
metadata:
  name: headroom-ingest
spec:
  replicas: 1
  selector:
    matchLabels: {app: headroom-ingest}
  template:
    metadata:
      labels: {app: headroom-ingest}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9470"}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ingest
          image: headroom
          command: [ingest-lbmp, run, --listen, ":9470", --log-format, json]
          envFrom:
            - secretRef: {name: headroom}
          ports:
            - {name: http, containerPort: 9470}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
