apiVersion: apps/v1
kind: Deployment
metadata:
  name: headroom-scheduler
spec:
  replicas: 2
  selector:
    matchLabels: {app: headroom-scheduler}
  template:
    metadata:
      labels: {app: headroom-scheduler}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9470"}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: headroom
          command: [scheduler, run, --config, /etc/headroom/fleets, --listen, ":9470", --log-format, json]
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
          volumeMounts:
            - {name: fleets, mountPath: /etc/headroom/fleets, readOnly: true}
      volumes:
        - name: fleets
          configMap: {name: headroom-fleets}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: headroom-scheduler}
---
apiVersion: v1
kind: Service
metadata:
  name: headroom-scheduler
spec:
  selector: {app: headroom-scheduler}
  ports:
    - {name: http, port: 9470, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: headroom-scheduler
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: headroom-scheduler}
